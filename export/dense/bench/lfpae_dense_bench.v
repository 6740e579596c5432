// Loads images/, plays the ADCs on vectors/counts.hex, and checks each latent.
// +stalls=N makes each port wait in N cycles of 256, at random.
`include "model.vh"

module lfpae_dense_bench;
    localparam MUF = `LFPAE_MUF, ADCS = `LFPAE_ADCS, STEPS = `LFPAE_STEPS;
    localparam FEATURES = `LFPAE_FEATURES, LATENT_BITS = `LFPAE_LATENT_BITS;
    localparam CHANNELS = `LFPAE_CHANNELS, SAMPLES = `LFPAE_SAMPLES;
    localparam TANH_WORDS = `LFPAE_TANH != 0 ? `LFPAE_SUM_HIGH - `LFPAE_SUM_LOW + 1 : 0;
    localparam WORD_BITS = 40 + ADCS * `LFPAE_WEIGHT_BITS, PATIENCE = 100_000;

    reg [15:0] rotation[0:STEPS*ADCS-1];
    reg [39:0] nram[0:STEPS*ADCS-1];
    reg [WORD_BITS-1:0] wram[0:FEATURES-1];
    reg [LATENT_BITS-1:0] tanh[0:TANH_WORDS];
    reg [15:0] electrodes[0:SAMPLES*CHANNELS-1];
    reg [LATENT_BITS-1:0] expected[0:SAMPLES*FEATURES-1];

    reg clk = 0, reset = 1, load_nram = 0, load_wram = 0, load_tanh = 0;
    reg [15:0] load_unit, load_address;
    reg [WORD_BITS-1:0] load_data;
    reg counts_valid = 0, latents_ready = 0, taken = 0;
    reg [16*ADCS-1:0] counts, sampled;
    wire [(STEPS > 1 ? $clog2(STEPS) : 1)-1:0] step;
    wire counts_ready, latents_valid;
    wire [FEATURES*LATENT_BITS-1:0] latents;
    lfpae_dense encoder (.*);

    integer n, stalls, given = 0, checked = 0, cycles = 0, quiet = 0;

    task tick;
        #1 clk = 1;
        #1 clk = 0;
    endtask

    task load(input [2:0] memory, input integer place, units, input [WORD_BITS-1:0] word);
        {load_nram, load_wram, load_tanh} = memory;
        {load_address, load_unit, load_data} = {16'(place / units), 16'(place % units), word};
        tick;
    endtask

    initial begin
        if (!$value$plusargs("stalls=%d", stalls)) stalls = 0;
        $readmemh("images/rotation.hex", rotation);
        $readmemh("images/nram.hex", nram);
        $readmemh("images/wram.hex", wram);
        if (TANH_WORDS > 0) $readmemh("images/tanh.hex", tanh);
        $readmemh("vectors/counts.hex", electrodes);
        $readmemh("vectors/latents.hex", expected);

        for (n = 0; n < STEPS * ADCS; n = n + 1) load(3'b100, n, ADCS, WORD_BITS'(nram[n]));
        for (n = 0; n < FEATURES; n = n + 1) load(3'b010, n, MUF, wram[n]);
        for (n = 0; n < TANH_WORDS; n = n + 1) load(3'b001, n, 1, WORD_BITS'(tanh[n]));
        load(3'b000, 0, 1, 0);
        reset = 0;

        while (checked < SAMPLES) begin
            if (taken || !counts_valid) counts_valid = given < SAMPLES && ($random & 255) >= stalls;
            latents_ready = ($random & 255) >= stalls;
            for (n = 0; n < ADCS; n = n + 1)
                sampled[16*n+:16] = electrodes[given*CHANNELS+32'(rotation[step*ADCS+n])];
            counts = counts_valid ? sampled : ~sampled;
            #1 taken = counts_valid && counts_ready;
            if (taken) given = given + 1;
            if (latents_valid && latents_ready) begin
                for (n = 0; n < FEATURES; n = n + 1)
                    if (latents[n*LATENT_BITS+:LATENT_BITS] !== expected[checked*FEATURES+n])
                        $fatal(1, "error: latent %0d of sample %0d differs", n, checked);
                checked = checked + 1;
                quiet = 0;
            end
            if (quiet > PATIENCE) $fatal(1, "error: the encoder hangs at sample %0d", checked);
            quiet = quiet + 1;
            if (checked < SAMPLES) cycles = cycles + 1;
            tick;
        end
        $display("passed: %0d samples in %0d cycles", checked, cycles);
        $finish;
    end
endmodule
