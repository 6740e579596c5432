// A RAM with one port to write and one to read: block RAM on an FPGA. `read_data` follows a cycle
// after `read`, and then holds. Nothing uses what is read from an address as it is written.
module lfpae_ram #(
    parameter WIDTH = 8,
    parameter ADDRESS_BITS = 8,
    // Equal parts of a word, which are written apart.
    parameter PARTS = 1
) (
    input clk,
    input [PARTS-1:0] write,
    input [ADDRESS_BITS-1:0] write_address,
    input [WIDTH-1:0] write_data,
    input read,
    input [ADDRESS_BITS-1:0] read_address,
    output reg [WIDTH-1:0] read_data
);
    (* no_rw_check *) reg [WIDTH-1:0] words[0:(1<<ADDRESS_BITS)-1];
    localparam BITS = WIDTH / PARTS;
    integer n;
    always @(posedge clk) begin
        for (n = 0; n < PARTS; n = n + 1)
            if (write[n]) words[write_address][BITS*n+:BITS] <= write_data[BITS*n+:BITS];
        if (read) read_data <= words[read_address];
    end
endmodule
