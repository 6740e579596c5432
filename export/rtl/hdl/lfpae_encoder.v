// From ADC samples to link packets. README.md describes the ports.
// On each stream a word moves at a rising edge where valid and ready are both high.
module lfpae_encoder (
    input clk,
    // Synchronous. Hold it for 16 cycles.
    input reset,

    input sample_valid,
    output sample_ready,
    input [15:0] sample_data,
    input sample_last,

    // The firmware first, and then parameter images.
    input load_valid,
    output load_ready,
    input [7:0] load_data,
    input load_last,
    output verdict_valid,
    output [2:0] verdict,

    output packet_valid,
    input packet_ready,
    output [7:0] packet_data,
    output packet_last,

    // High while a window is being encoded.
    output busy
);
    // As in firmware/link.ld.
    localparam [16:0] START = 17'h15C00;
    localparam [15:0] FIRMWARE_BYTES = 16'h8000;

    wire booted, fetch_lost, core_access, arithmetic_request, custom_request;
    wire [16:2] fetch_address;
    wire [17:0] core_address;
    wire [3:0] core_mask;
    wire [31:0] instruction, core_data, read_data, a, b, early_low, product_low, product_high;
    wire [2:0] funct3;
    wire [6:0] funct7;

    // Of custom instructions, those with this bit are for the ports.
    wire for_ports = funct7[6];
    wire arithmetic_done, engine_done;
    wire [31:0] arithmetic_result, engine_result, ports_result;

    lfpae_core #(.START(START)) core (
        .clk(clk), .reset(reset || !booted),
        .fetch_address(fetch_address), .fetch_lost(fetch_lost), .instruction(instruction),
        .access(core_access), .address(core_address), .write_mask(core_mask),
        .write_data(core_data), .read_data(read_data),
        .a(a), .b(b), .funct3(funct3), .funct7(funct7), .product_low(early_low),
        .arithmetic_request(arithmetic_request), .custom_request(custom_request),
        .unit_done(arithmetic_request ? arithmetic_done : for_ports || engine_done),
        .unit_result(arithmetic_request ? arithmetic_result
                                        : for_ports ? ports_result : engine_result));

    lfpae_arithmetic arithmetic (
        .clk(clk), .request(arithmetic_request), .funct3(funct3), .a(a), .b(b),
        .product_high(product_high), .done(arithmetic_done), .result(arithmetic_result));

    wire engine_running, engine_read, engine_write, ports_write;
    wire [17:0] engine_address;
    wire [17:0] ports_address;
    wire [3:0] ports_mask;
    wire [31:0] factor, by, engine_data, ports_data;

    lfpae_multiplier multiplier (
        .clk(clk), .a(engine_running ? factor : a), .b(engine_running ? by : b),
        .early_low(early_low), .low(product_low), .high(product_high));

    lfpae_engine engine (
        .clk(clk), .reset(reset), .request(custom_request && !for_ports), .operation(funct3),
        .flags(funct7[2:0]), .a(a), .b(b), .done(engine_done), .result(engine_result),
        .read(engine_read), .read_granted(!engine_write && !ports_write), .write(engine_write),
        .address(engine_address), .write_data(engine_data), .read_data(read_data),
        .running(engine_running), .factor(factor), .by(by),
        .product_low(product_low), .product_high(product_high));

    lfpae_ports #(.START(START), .FIRMWARE_BYTES(FIRMWARE_BYTES)) ports (
        .clk(clk), .reset(reset),
        .sample_valid(sample_valid), .sample_ready(sample_ready), .sample_data(sample_data),
        .sample_last(sample_last),
        .load_valid(load_valid), .load_ready(load_ready), .load_data(load_data),
        .load_last(load_last), .verdict_valid(verdict_valid), .verdict(verdict),
        .packet_valid(packet_valid), .packet_ready(packet_ready), .packet_data(packet_data),
        .packet_last(packet_last), .busy(busy), .booted(booted),
        .request(custom_request && for_ports), .operation(funct3), .a(a), .b(b),
        .result(ports_result),
        .write(ports_write), .write_granted(!core_access && !engine_write),
        .address(ports_address), .write_mask(ports_mask), .write_data(ports_data));

    // Memory goes to the sequencer, then the engine's writes, the ports and the engine's reads.
    wire ports_turn = ports_write && !engine_write;
    wire [17:0] address = core_access ? core_address
                        : ports_turn ? ports_address : engine_address;
    lfpae_memory memory (
        .clk(clk), .fetch_address(fetch_address[15:2]), .fetch_lost(fetch_lost),
        .instruction(instruction),
        .access(core_access || engine_read || engine_write || ports_write),
        .address(address[17:2]),
        .write_mask(core_access ? core_mask : ports_turn ? ports_mask : {4{engine_write}}),
        .write_data(core_access ? core_data : engine_write ? engine_data : ports_data),
        .read_data(read_data));
endmodule
