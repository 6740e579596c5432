// The loops over samples: two multiply-accumulate lanes, and a pipeline that scales, compares or
// squares. It reads one word of memory a cycle while the sequencer waits. firmware/engine.h
// describes each operation.
//
// An operation is some groups of reads. A group is [MADE] TERM... [CLOSE], and each read's kind
// follows it down the pipeline, whose stages are numbered by cycles since the read.
module lfpae_engine (
    input clk,
    input reset,

    // Held until `done`.
    input request,
    input [2:0] operation,
    input [2:0] flags,
    input [31:0] a,
    input [31:0] b,
    output done,
    output [31:0] result,

    // A write is always granted.
    output read,
    input read_granted,
    output reg write,
    output [17:0] address,
    output reg [31:0] write_data,
    input [31:0] read_data,

    output reg running,
    output reg [31:0] factor,
    output reg [31:0] by,
    input [31:0] product_low,
    input [31:0] product_high
);
    localparam SHAPE = 0, SIDE = 1, TAKE = 2, GATHER = 3, DOT = 4, SYNTHESISE = 5, SQUARE = 6,
        EXCEEDS = 7;
    wire gathers = operation == GATHER, dots = operation == DOT;
    wire synthesises = operation == SYNTHESISE, squares = operation == SQUARE;
    wire exceeds = operation == EXCEEDS, compares = squares || exceeds;
    // The flags, by operation.
    wire halves = flags[0], adds = flags[1], subtracts = flags[2];
    wire scales = flags[0];
    wire has_made = flags[0], keeps = flags[1], rounds = flags[2];

    // Stage 0: addresses.
    localparam [2:0] NONE = 3'b000, MADE = 3'b001, TERM = 3'b010, CLOSE = 3'b100;
    reg [2:0] kind, kind_1, kind_2;
    reg [17:0] at, group_at, side, out;
    reg [9:0] term_stride;
    reg [10:0] out_stride;
    reg [7:0] group_stride, terms, groups, terms_left, groups_left;
    reg finished;

    wire is_setting = operation == SHAPE || operation == SIDE;
    wire starts = request && !is_setting && operation != TAKE && !running && !finished;
    assign done = is_setting || finished;
    assign read = kind != NONE;
    wire moves = read && read_granted;
    wire last_term = kind[1] && terms_left == 1;
    wire ends_group = kind[2] || (last_term && (squares || gathers));
    wire [2:0] first_kind = compares ? MADE : TERM;
    wire reads_out = kind[2] && exceeds;
    wire [17:0] next_group = group_at + {10'd0, group_stride};
    assign address = write || reads_out ? out : kind[1] ? at : side;

    always @(posedge clk) begin
        if (request && operation == SHAPE) begin
            {term_stride, groups, terms} <= a[25:0];
            {out_stride, group_stride} <= b[18:0];
        end
        if (request && operation == SIDE) side <= a[17:0];
        else if (moves && !kind[1] && !reads_out) side <= side + 18'd4;

        if (starts) out <= b[17:0];
        else if (write || (moves && reads_out)) out <= out + {7'd0, out_stride};

        if (starts) begin
            kind <= first_kind;
            at <= a[17:0];
            group_at <= a[17:0];
            terms_left <= terms;
            groups_left <= groups;
        end else if (moves && ends_group) begin
            kind <= groups_left == 1 ? NONE : first_kind;
            at <= next_group;
            group_at <= next_group;
            terms_left <= terms;
            groups_left <= groups_left - 1'b1;
        end else if (moves) begin
            kind <= last_term ? CLOSE : TERM;
            if (kind[1]) begin
                at <= at + {{8{term_stride[9]}}, term_stride};
                terms_left <= terms_left - 1'b1;
            end
        end
        if (reset) kind <= NONE;
    end

    // Stage 1: the word arrives, and the vector is read. Each lane has its own copy of that.
    reg upper_half;
    reg [6:0] index, index_2;
    reg [31:0] word, left;
    wire [31:0] x0, x1, mixed;
    wire [15:0] half = upper_half ? read_data[31:16] : read_data[15:0];

    lfpae_ram #(.WIDTH(32), .ADDRESS_BITS(7)) vector_0 (
        .clk(clk), .write(gathers && kind_2[1]), .write_address(index_2), .write_data(mixed),
        .read(1'b1), .read_address(index), .read_data(x0));
    lfpae_ram #(.WIDTH(32), .ADDRESS_BITS(7)) vector_1 (
        .clk(clk), .write(gathers && kind_2[1]), .write_address(index_2), .write_data(mixed),
        .read(1'b1), .read_address({index[6:1], index[0] || dots}), .read_data(x1));

    always @(posedge clk) begin
        kind_1 <= moves ? kind : NONE;
        upper_half <= address[1];
        kind_2 <= kind_1;
        word <= {gathers && halves ? {16{half[15]}} : read_data[31:16], half};
        if (!running || kind_1[2]) index <= 0;
        else if (kind_1[1]) index <= index + {5'd0, dots, !dots};
        index_2 <= index;
    end

    // Stage 2: one adder folds samples, or finds what `made` leaves and compares that to a step.
    reg exceeded, adds_3, closes_3, squares_3;
    reg [31:0] gains;
    wire [31:0] own = exceeds && kind_2[1] ? word << 6 : word;
    wire uses_other = gathers ? adds || subtracts : kind_2[2] || (kind_2[1] && has_made);
    wire [31:0] other = !uses_other ? 32'd0 : gathers ? x0
                      : squares ? {{6{left[31]}}, left[31:6]} : left;
    wire negates = gathers ? subtracts : !(kind_2[2] && left[31]);
    wire borrows = squares && rounds && uses_other && left[5];
    assign mixed = own + (other ^ {32{negates}}) + {31'd0, negates && !borrows};

    always @(posedge clk) begin
        if (kind_2 != NONE) left <= mixed;
        if (kind_2[2]) gains <= word;
        if (starts) exceeded <= 0;
        else if (kind_2[2] && mixed[31]) exceeded <= 1;
        adds_3 <= kind_2[1];
        closes_3 <= kind_2[2] && (dots || synthesises);
        squares_3 <= kind_2[1] && squares;
    end

    // Stage 3: the lanes accumulate. A CLOSE takes their sums and starts them again.
    wire [31:0] sum_0, sum_1;
    wire restarts = !running || closes_3;
    lfpae_lane lane_0 (.clk(clk), .value(x0), .weight(word[7:0]), .add(adds_3),
                       .restart(restarts), .rounds(synthesises), .sum(sum_0));
    lfpae_lane lane_1 (.clk(clk), .value(x1), .weight(word[15:8]), .add(adds_3),
                       .restart(restarts), .rounds(synthesises), .sum(sum_1));

    localparam [31:0] LARGEST_RESIDUAL = 1 << 17;
    wire too_large = !rounds && left[31:17] != 0 && left[31:17] != 15'h7FFF;
    // It is about to be squared, so its sign does not matter.
    wire [31:0] held = too_large ? LARGEST_RESIDUAL : left;
    reg [24:0] second;
    reg second_4, valid_4, valid_5, valid_6, high_7;
    wire [24:0] made = second_4 ? second : sum_0[31:7];

    // Stage 4: the multiplier has its operands. Those of a square stay for two cycles.
    always @(posedge clk) begin
        second <= sum_1[31:7];
        second_4 <= closes_3 && synthesises;
        if (closes_3 || second_4 || squares_3)
            factor <= squares ? held : dots ? sum_0 + sum_1 : {{7{made[24]}}, made};
        if (request && operation == SIDE) by <= b;
        else if (squares_3) by <= held;
        else if (synthesises && running) by <= {16'd0, second_4 ? gains[31:16] : gains[15:0]};
        valid_4 <= closes_3 || second_4 || squares_3;
        valid_5 <= valid_4;
        valid_6 <= valid_5;
        high_7 <= valid_6 && squares;
    end

    // Stages 6 and 7: the product is written out, or added to a channel's sum of squares by halves.
    reg [7:0] slot, last_slot;
    reg carry;
    wire [31:0] stored;
    wire [32:0] total = {1'b0, keeps && squares ? stored : 32'd0}
                        + {1'b0, high_7 || (dots && scales) ? product_high : product_low}
                        + {32'd0, squares ? high_7 && carry : scales && product_low[31]};
    lfpae_ram #(.WIDTH(32), .ADDRESS_BITS(8)) energies (
        .clk(clk), .write(squares && (valid_6 || high_7)), .write_address(last_slot),
        .write_data(total[31:0]), .read(1'b1), .read_address(running ? slot : a[7:0]),
        .read_data(stored));
    assign result = exceeds ? {31'd0, exceeded} : stored;

    wire drained = {kind, kind_1, kind_2[2], closes_3, squares_3, valid_4, valid_5, valid_6} == 0
                   && !(squares && kind_2[1]);
    always @(posedge clk) begin
        if (!running) slot <= 0;
        else if (valid_5 || valid_6) slot <= slot + 1'b1;
        last_slot <= slot;
        carry <= total[32];
        write <= valid_6 && !squares && running;
        write_data <= synthesises ? {{6{product_low[31]}}, product_low[31:6]} : total[31:0];
        running <= !reset && (starts || (running && !drained));
        finished <= request && !finished && (running ? drained : operation == TAKE);
    end
endmodule
