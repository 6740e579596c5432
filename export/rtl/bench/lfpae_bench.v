// Plays script.txt into the encoder, and checks each verdict. It checks each packet against
// packets.bin, which has each byte and then 1 if that ends a packet. Run it in their folder.
//
//   load FILE      offers a file's bytes at the load port, once the last has gone
//   verdict N      waits for the next verdict, which must be N
//   feed FILE      gives a file's samples, of 16 bits with the low byte first
//   last FILE      the same, and marks the last as the stream's end. Every stream needs one.
//
// +print           prints the packets in place of checking them
// +stalls=N        each port waits in N cycles of 256, at random
// +period=N        a sample is due every N cycles, and it is a failure if the encoder makes it wait
module lfpae_bench (
    input clk
);
    // Longer than any window, or any check of an image.
    localparam PATIENCE = 20_000_000, END = -1;

    integer cycle = 0, quiet = 0, stalls = 0, period = 0, script, expected;
    wire reset = cycle < 16;
    reg [8*256-1:0] name;
    reg prints;
    initial begin
        prints = $test$plusargs("print") != 0;
        script = $fopen("script.txt", "r");
        expected = $fopen("packets.bin", "rb");
        if (script == 0 || expected == 0) $fatal(1, "FAILED: the script or the packets are missing");
        if (!$value$plusargs("stalls=%d", stalls)) stalls = 0;
        if (!$value$plusargs("period=%d", period)) period = 0;
    end

    reg sample_valid = 0, sample_last = 0, load_valid = 0, load_last = 0, packet_ready = 0;
    reg [15:0] sample_data = 0;
    reg [7:0] load_data = 0;
    wire sample_ready, load_ready, verdict_valid, packet_valid, packet_last, busy;
    wire [2:0] verdict;
    wire [7:0] packet_data;
    lfpae_encoder encoder (.*);

    reg [31:0] noise = 1;
    wire [31:0] once = noise ^ noise << 13, twice = once ^ once >> 17;
    function automatic goes(input [7:0] draw);
        goes = !reset && {24'd0, draw} >= stalls;
    endfunction

    // A file's next byte is read ahead, to know which is the last.
    integer samples = 0, next_sample = END, image = 0, next_load = END, high, due = 0;
    integer wanted_verdict = END, verdicts = 0, verdicts_seen = 0, next_packet = END;
    reg [2:0] verdict_log[0:255];
    reg [8*8-1:0] command = "";
    reg ends_stream = 0, started = 0, closing = 0;
    integer packets = 0, bytes = 0, busy_cycles = 0;

    always @(posedge clk) begin
        cycle <= cycle + 1;
        noise <= twice ^ twice << 5;
        quiet <= quiet + 1;
        if (quiet > PATIENCE) $fatal(1, "FAILED: the encoder hangs after %0d packets", packets);
        if (cycle == 0) next_packet = $fgetc(expected);

        if (command == "" && next_sample == END && wanted_verdict == END)
            if ($fscanf(script, "%s %s", command, name) != 2) command = "done";
        if (command == "load" && next_load == END) begin
            image = $fopen(name, "rb");
            next_load = $fgetc(image);
            command = "";
        end else if (command == "feed" || command == "last") begin
            samples = $fopen(name, "rb");
            next_sample = $fgetc(samples);
            ends_stream = command == "last";
            command = "";
        end else if (command == "verdict") begin
            wanted_verdict = {29'd0, name[2:0]};
            command = "";
        end

        if (verdict_valid && !reset) begin
            verdict_log[verdicts[7:0]] = verdict;
            verdicts = verdicts + 1;
            quiet <= 0;
        end
        if (wanted_verdict != END && verdicts > verdicts_seen) begin
            if (verdict_log[verdicts_seen[7:0]] != wanted_verdict[2:0])
                $fatal(1, "FAILED: verdict %0d is %0d, not %0d", verdicts_seen,
                       verdict_log[verdicts_seen[7:0]], wanted_verdict);
            verdicts_seen = verdicts_seen + 1;
            wanted_verdict = END;
        end

        if (load_ready) load_valid <= 0;
        if ((!load_valid || load_ready) && next_load != END && goes(noise[7:0])) begin
            load_data <= next_load[7:0];
            next_load = $fgetc(image);
            {load_valid, load_last} <= {1'b1, next_load == END};
        end

        if (sample_ready) sample_valid <= 0;
        if (sample_ready && sample_valid) {started, quiet} <= {!sample_last, 32'd0};
        if (sample_ready) closing <= sample_valid && sample_last;
        if (due > 0) due = due - 1;
        if (period != 0 && started && due == 0 && sample_valid && !sample_ready)
            $fatal(1, "FAILED: the encoder falls behind after %0d packets", packets);
        if ((!sample_valid || sample_ready) && next_sample != END
            && (period != 0 ? due == 0 : goes(noise[15:8]))) begin
            high = $fgetc(samples);
            sample_data <= {high[7:0], next_sample[7:0]};
            next_sample = $fgetc(samples);
            {sample_valid, sample_last} <= {1'b1, ends_stream && next_sample == END};
            due = period;
        end

        packet_ready <= goes(noise[23:16]);
        if (packet_valid && packet_ready) begin
            high = $fgetc(expected);
            if (prints) $display("byte %0d %0d", packet_data, packet_last);
            else if (next_packet != {24'd0, packet_data} || high != {31'd0, packet_last})
                $fatal(1, "FAILED: packet %0d differs at byte %0d", packets, bytes);
            next_packet = $fgetc(expected);
            bytes = packet_last ? 0 : bytes + 1;
            packets = packets + {31'd0, packet_last};
            quiet <= 0;
        end

        if (busy && !reset) busy_cycles <= busy_cycles + 1;
        else if (busy_cycles != 0) begin
            $display("window %0d", busy_cycles);
            $fflush;
            busy_cycles <= 0;
        end else if (command == "done" && !sample_valid && !closing && !packet_valid && quiet > 8) begin
            if (!prints && next_packet != END) $fatal(1, "FAILED: packet %0d is missing", packets);
            $display("passed: %0d packets, %0d verdicts", packets, verdicts);
            $finish;
        end
    end
endmodule
