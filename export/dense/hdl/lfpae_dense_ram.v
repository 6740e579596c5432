// A RAM with one port to write and one to read: block RAM on an FPGA, or a macro on a chip.
// `read_data` follows a cycle after `read`, and then holds. Nothing is used as it is written.
module lfpae_dense_ram #(
    parameter WIDTH = 8,
    parameter WORDS = 2,
    parameter ADDRESS_BITS = WORDS > 1 ? $clog2(WORDS) : 1
) (
    input clk,
    input write,
    input [ADDRESS_BITS-1:0] write_address,
    input [WIDTH-1:0] write_data,
    input read,
    input [ADDRESS_BITS-1:0] read_address,
    output reg [WIDTH-1:0] read_data
);
    (* no_rw_check *) reg [WIDTH-1:0] words[0:WORDS-1];
    always @(posedge clk) begin
        if (write) words[write_address] <= write_data;
        if (read) read_data <= words[read_address];
    end
endmodule
