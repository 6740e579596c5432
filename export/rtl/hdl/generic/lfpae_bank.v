// 64 kB with one port. `read_data` follows a cycle after a read, and is not used after a write.
module lfpae_bank (
    input clk,
    input select,
    input [13:0] address,
    input write,
    input [3:0] write_mask,
    input [31:0] write_data,
    output reg [31:0] read_data
);
    reg [31:0] words[0:16383];
    integer n;
    always @(posedge clk)
        if (select) begin
            for (n = 0; n < 4; n = n + 1)
                if (write && write_mask[n]) words[address][8*n+:8] <= write_data[8*n+:8];
            if (!write) read_data <= words[address];
        end
endmodule
