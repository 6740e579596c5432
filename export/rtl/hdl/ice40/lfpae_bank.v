// generic/lfpae_bank.v, from two SPRAMs.
module lfpae_bank (
    input clk,
    input select,
    input [13:0] address,
    input write,
    input [3:0] write_mask,
    input [31:0] write_data,
    output [31:0] read_data
);
    genvar n;
    generate for (n = 0; n < 2; n = n + 1) begin : half
        SB_SPRAM256KA ram (
            .CLOCK(clk), .CHIPSELECT(select), .ADDRESS(address), .WREN(write),
            .MASKWREN({{2{write_mask[2*n+1]}}, {2{write_mask[2*n]}}}),
            .DATAIN(write_data[16*n+:16]), .DATAOUT(read_data[16*n+:16]),
            .STANDBY(1'b0), .SLEEP(1'b0), .POWEROFF(1'b1));
    end endgenerate
endmodule
