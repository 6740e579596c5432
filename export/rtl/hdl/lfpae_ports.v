// The three streams. Samples and parameters go to memory by themselves, once the firmware has said
// where. firmware/ports.h describes each operation; all take one cycle.
module lfpae_ports #(
    parameter [16:0] START = 0,
    parameter [15:0] FIRMWARE_BYTES = 0
) (
    input clk,
    input reset,

    input sample_valid,
    output sample_ready,
    input [15:0] sample_data,
    input sample_last,

    input load_valid,
    output load_ready,
    input [7:0] load_data,
    input load_last,
    output reg verdict_valid,
    output reg [2:0] verdict,

    output packet_valid,
    input packet_ready,
    output [7:0] packet_data,
    output packet_last,

    output reg busy,
    output reg booted,

    input request,
    input [2:0] operation,
    input [31:0] a,
    input [31:0] b,
    output [31:0] result,

    output write,
    input write_granted,
    output [17:0] address,
    output [3:0] write_mask,
    output [31:0] write_data
);
    localparam STATUS = 0, COLLECT = 1, LOAD = 2, SEND = 3, VERDICT = 4, BUSY = 5, OPEN = 6,
        LOADED = 7;

    // Samples wait in the queue while the last window is transformed.
    reg open, collecting;
    reg [17:1] sample_at;
    reg [6:0] channel, last_channel, padding, rows, last_row;
    wire queue_ready, sample_waits, queue_empty;
    wire [15:0] sample;
    wire stores_sample = collecting && sample_waits;
    assign sample_ready = open && queue_ready;

    lfpae_fifo #(.WIDTH(16), .ADDRESS_BITS(11)) samples (
        .clk(clk), .reset(reset), .in_valid(sample_valid && open), .in_ready(queue_ready),
        .in_data(sample_data), .out_valid(sample_waits), .out_ready(collecting && write_granted),
        .out_data(sample), .empty(queue_empty));

    always @(posedge clk) begin
        if (sample_valid && sample_ready && sample_last) open <= 0;
        if (request && operation == OPEN) open <= 1;
        if (request && operation == COLLECT) begin
            sample_at <= a[17:1];
            {padding, last_row, last_channel} <= {b[22:16], b[14:8], b[6:0]};
            {channel, rows} <= 0;
            collecting <= 1;
        end else if (stores_sample && write_granted) begin
            sample_at <= sample_at + {10'd0, channel == last_channel ? padding : 7'd0} + 1'b1;
            channel <= channel == last_channel ? 7'd0 : channel + 1'b1;
            if (channel == last_channel) rows <= rows + 1'b1;
            if (channel == last_channel && rows == last_row) collecting <= 0;
        end
        if (reset) {open, collecting} <= 0;
    end

    // Bytes beyond the room are taken and dropped. Reset leaves it set to load the firmware.
    reg loading, byte_waits, byte_is_last, overflowed;
    reg [7:0] octet;
    reg [16:0] load_at;
    reg [15:0] room;
    wire stores_byte = byte_waits && room != 0;
    assign load_ready = loading && !byte_waits;

    always @(posedge clk) begin
        if (load_valid && load_ready) {byte_waits, byte_is_last, octet} <= {1'b1, load_last, load_data};
        if (request && operation == LOAD) begin
            load_at <= a[16:0];
            room <= b[15:0];
            overflowed <= 0;
            // Without this bit it only changes a load that is under way.
            if (b[16]) loading <= 1;
        end else if (byte_waits && (room == 0 || (write_granted && !stores_sample))) begin
            byte_waits <= 0;
            if (room == 0) overflowed <= 1;
            else {load_at, room} <= {load_at + 1'b1, room - 1'b1};
            if (byte_is_last) {loading, booted} <= 2'b01;
        end
        if (reset) begin
            {loading, byte_waits, booted} <= 3'b100;
            load_at <= START;
            room <= FIRMWARE_BYTES;
        end
    end

    // A file that ends in its own CRC-32 leaves this residue. The sequencer would take too long.
    localparam [31:0] POLYNOMIAL = 32'hEDB88320, RESIDUE = 32'hDEBB20E3;
    reg [31:0] crc, next_crc;
    reg arrived, intact;
    integer n;
    always @* begin
        next_crc = crc ^ {24'd0, octet};
        for (n = 0; n < 8; n = n + 1) next_crc = next_crc >> 1 ^ (next_crc[0] ? POLYNOMIAL : 32'd0);
    end
    wire starts_load = request && operation == LOAD;
    always @(posedge clk) begin
        arrived <= load_valid && load_ready;
        if (starts_load || arrived) crc <= starts_load ? ~32'd0 : next_crc;
        intact <= crc == RESIDUE;
    end

    assign write = stores_sample || stores_byte;
    assign address = stores_sample ? {sample_at, 1'b0} : {1'b0, load_at};
    assign write_mask = stores_sample ? 4'b0011 << {sample_at[1], 1'b0} : 4'b0001 << load_at[1:0];
    assign write_data = stores_sample ? {2{sample}} : {4{octet}};

    wire can_send;
    lfpae_fifo #(.WIDTH(9), .ADDRESS_BITS(9)) packets (
        .clk(clk), .reset(reset), .in_valid(request && operation == SEND), .in_ready(can_send),
        .in_data({b[0], a[7:0]}), .out_valid(packet_valid), .out_ready(packet_ready),
        .out_data({packet_last, packet_data}), .empty());

    always @(posedge clk) begin
        verdict_valid <= request && operation == VERDICT;
        if (request && operation == VERDICT) verdict <= a[2:0];
        if (request && operation == BUSY) busy <= a[0];
        if (reset) {verdict_valid, verdict, busy} <= 0;
    end

    reg offered;
    always @(posedge clk) offered <= load_valid;
    wire ended = !open && queue_empty;
    assign result = operation == LOADED ? {16'd0, room}
                  : {17'd0, rows, 1'd0, intact, overflowed, can_send, offered, loading, ended, collecting};
endmodule
