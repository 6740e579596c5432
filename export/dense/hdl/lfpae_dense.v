// The dense encoder of Valencia et al.: a normaliser for each ADC, then MUF banks that each make
// one latent a cycle. A sample takes ROWS cycles. README.md explains the ports.
`include "model.vh"

module lfpae_dense #(
    parameter MUF = `LFPAE_MUF,
    parameter ADCS = `LFPAE_ADCS,
    parameter STEPS = `LFPAE_STEPS,
    parameter FEATURES = `LFPAE_FEATURES,
    parameter WEIGHT_BITS = `LFPAE_WEIGHT_BITS,
    parameter INPUT_BITS = `LFPAE_INPUT_BITS,
    parameter integer INPUT_LOW = `LFPAE_INPUT_LOW,
    parameter integer INPUT_HIGH = `LFPAE_INPUT_HIGH,
    parameter integer SUM_LOW = `LFPAE_SUM_LOW,
    parameter integer SUM_HIGH = `LFPAE_SUM_HIGH,
    parameter LATENT_BITS = `LFPAE_LATENT_BITS,
    // 1 looks each limited sum up in a table. 0 is HardTanh, which is the limits alone.
    parameter TANH = `LFPAE_TANH,
    localparam STEP_BITS = STEPS > 1 ? $clog2(STEPS) : 1,
    localparam WORD_BITS = 40 + ADCS * WEIGHT_BITS
) (
    input clk,
    input reset,

    input load_nram,
    input load_wram,
    input load_tanh,
    input [15:0] load_unit,
    input [15:0] load_address,
    input [WORD_BITS-1:0] load_data,

    output reg [STEP_BITS-1:0] step,
    input counts_valid,
    output counts_ready,
    input [16*ADCS-1:0] counts,

    output reg latents_valid,
    input latents_ready,
    output [FEATURES*LATENT_BITS-1:0] latents
);
    localparam ROWS = (FEATURES + MUF - 1) / MUF, ROW_BITS = ROWS > 1 ? $clog2(ROWS) : 1;
    // Enough for any weights that are loaded.
    localparam SUM_BITS = INPUT_BITS + WEIGHT_BITS + $clog2(ADCS);
    localparam TANH_WORDS = SUM_HIGH - SUM_LOW + 1, TANH_BITS = $clog2(TANH_WORDS);
    localparam MADE_BITS = MUF * LATENT_BITS;

    reg [ROW_BITS-1:0] row;
    wire first = row == 0, last = row == ROW_BITS'(ROWS - 1);
    assign counts_ready = !reset && first && (!latents_valid || latents_ready);
    wire works = !first || counts_valid && counts_ready;
    // The memories are given the next address, so that their words are there in time.
    wire [ROW_BITS-1:0] next_row = reset || last ? 0 : row + 1'b1;
    wire [STEP_BITS-1:0] next_step = reset || step == STEP_BITS'(STEPS - 1) ? 0 : step + 1'b1;
    wire moves_row = reset || works, moves_step = reset || works && last;

    wire [ADCS*INPUT_BITS-1:0] normalised;
    reg [ADCS*INPUT_BITS-1:0] held;
    wire [ADCS*INPUT_BITS-1:0] inputs = first || ROWS == 1 ? normalised : held;
    wire [MADE_BITS-1:0] made;

    always @(posedge clk) begin
        if (moves_row) row <= next_row;
        if (moves_step) step <= next_step;
        if (first) held <= normalised;
        latents_valid <= !reset && (works && last || latents_valid && !latents_ready);
    end

    genvar n;
    generate
        for (n = 0; n < ADCS; n = n + 1) begin : adc
            wire [39:0] word;
            lfpae_dense_ram #(.WIDTH(40), .WORDS(STEPS)) nram (
                .clk(clk), .write(load_nram && load_unit == n),
                .write_address(load_address[STEP_BITS-1:0]), .write_data(load_data[39:0]),
                .read(moves_step), .read_address(next_step), .read_data(word));
            lfpae_dense_scale #(
                .IN_BITS(16), .OUT_BITS(INPUT_BITS), .LOW(INPUT_LOW), .HIGH(INPUT_HIGH)
            ) normaliser (
                .value(counts[16*n+:16]), .word(word),
                .limited(normalised[n*INPUT_BITS+:INPUT_BITS]));
        end

        for (n = 0; n < MUF; n = n + 1) begin : bank
            localparam LIMITED_BITS = TANH != 0 ? TANH_BITS : LATENT_BITS;
            wire [WORD_BITS-1:0] word;
            wire [SUM_BITS-1:0] sum;
            wire [LIMITED_BITS-1:0] limited;
            lfpae_dense_ram #(.WIDTH(WORD_BITS), .WORDS(ROWS)) wram (
                .clk(clk), .write(load_wram && load_unit == n),
                .write_address(load_address[ROW_BITS-1:0]), .write_data(load_data),
                .read(moves_row), .read_address(next_row), .read_data(word));
            lfpae_dense_sum #(
                .TERMS(ADCS), .INPUT_BITS(INPUT_BITS), .INPUT_SIGNED(INPUT_LOW < 0 ? 1 : 0),
                .WEIGHT_BITS(WEIGHT_BITS), .SUM_BITS(SUM_BITS)
            ) tree (.inputs(inputs), .weights(word[WORD_BITS-1:40]), .sum(sum));
            lfpae_dense_scale #(
                .IN_BITS(SUM_BITS), .OUT_BITS(LIMITED_BITS), .LOW(SUM_LOW), .HIGH(SUM_HIGH)
            ) activation (.value(sum), .word(word[39:0]), .limited(limited));

            if (TANH != 0) begin : tanh
                lfpae_dense_ram #(.WIDTH(LATENT_BITS), .WORDS(TANH_WORDS)) curve (
                    .clk(clk), .write(load_tanh), .write_address(load_address[TANH_BITS-1:0]),
                    .write_data(load_data[LATENT_BITS-1:0]), .read(works),
                    .read_address(limited - TANH_BITS'(SUM_LOW)),
                    .read_data(made[n*LATENT_BITS+:LATENT_BITS]));
            end else begin : hardtanh
                reg [LATENT_BITS-1:0] latent;
                always @(posedge clk) if (works) latent <= limited;
                assign made[n*LATENT_BITS+:LATENT_BITS] = latent;
            end
        end

        // Each row's latents push those before them down, until the first are lowest.
        if (ROWS > 1) begin : queue
            reg [(ROWS-1)*MADE_BITS-1:0] earlier;
            wire [ROWS*MADE_BITS-1:0] all = {made, earlier};
            always @(posedge clk) if (works) earlier <= all[ROWS*MADE_BITS-1:MADE_BITS];
            assign latents = all[FEATURES*LATENT_BITS-1:0];
        end else begin : direct
            assign latents = made[FEATURES*LATENT_BITS-1:0];
        end
    endgenerate
endmodule
