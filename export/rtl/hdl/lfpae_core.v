// The sequencer: RV32I in three stages (decode, execute, write back), with a pipelined MUL.
// One custom-0 instruction gives a value's length in bits. The others, MULH and DIV go to the units
// outside, and wait in execute until done. It has no interrupts, no CSRs and no misaligned
// accesses, and the firmware needs none.
module lfpae_core #(
    parameter [16:0] START = 0
) (
    input clk,
    input reset,

    // `instruction` follows a cycle after its address, unless data took the memory.
    output [16:2] fetch_address,
    input fetch_lost,
    input [31:0] instruction,

    // Always granted. `read_data` follows a cycle later.
    output access,
    output [17:0] address,
    output [3:0] write_mask,
    output [31:0] write_data,
    input [31:0] read_data,

    // The operands and function fields of the instruction in execute.
    output [31:0] a,
    output [31:0] b,
    output reg [2:0] funct3,
    output reg [6:0] funct7,
    // Of the last cycle's operands.
    input [31:0] product_low,
    output arithmetic_request,
    output custom_request,
    input unit_done,
    input [31:0] unit_result
);
    localparam LOAD = 5'b00000, CUSTOM = 5'b00010, OP_IMM = 5'b00100, AUIPC = 5'b00101,
        STORE = 5'b01000, OP = 5'b01100, LUI = 5'b01101, BRANCH = 5'b11000, JALR = 5'b11001,
        JAL = 5'b11011;

    // Decode.
    reg d_valid;
    reg [16:2] pc;
    wire [31:0] i = instruction;
    wire [4:0] opcode = i[6:2], rs1 = i[19:15], rs2 = i[24:20], rd = i[11:7];
    wire upper = opcode == LUI || opcode == AUIPC;
    wire links = opcode == JAL || opcode == JALR;
    wire is_m = opcode == OP && i[25];
    wire is_alu = opcode == OP_IMM || (opcode == OP && !i[25]);
    wire reads_a = !upper && opcode != JAL;
    wire reads_b = opcode == OP || opcode == STORE || opcode == BRANCH || opcode == CUSTOM;
    wire [16:2] next = pc + 1'b1;
    wire [16:2] target = pc + (i[2] ? {i[16:12], i[20], i[30:22]}
                                    : {{5{i[31]}}, i[7], i[30:25], i[11:9]});
    // A branch backwards is expected to be taken.
    wire jumps = opcode == JAL || (opcode == BRANCH && i[31]);

    // Execute.
    reg e_valid, e_writes, e_late, e_load, e_store, e_multiply, e_arithmetic, e_custom;
    reg e_on_equal, e_on_less, e_jalr, e_flip, e_skips, e_subtract, e_signed;
    reg e_sum, e_compare, e_shift, e_logic, e_link, e_length;
    reg [4:0] e_rd;
    reg [11:0] e_offset;
    // Where a branch goes if it was not as expected; or a jump's return address.
    reg [16:2] e_other;

    // Write back.
    reg w_writes, w_load, w_multiply;
    reg [4:0] w_rd;
    reg [2:0] w_funct3;
    reg [1:0] w_byte;
    reg [31:0] w_result;

    wire waiting = e_valid && (e_arithmetic || e_custom) && !unit_done;
    wire a_in_execute = e_valid && e_writes && e_rd == rs1 && reads_a;
    wire b_in_execute = e_valid && e_writes && e_rd == rs2 && reads_b;
    wire a_in_write = w_writes && w_rd == rs1 && reads_a;
    wire b_in_write = w_writes && w_rd == rs2 && reads_b;
    wire advances = d_valid && !waiting && !(e_late && (a_in_execute || b_in_execute));

    // An operand comes from the register file unless it is a constant or is not there yet.
    wire [31:0] stored_a, stored_b, result, written;
    reg [31:0] bypass_a, bypass_b;
    reg bypasses_a, bypasses_b;
    assign a = bypasses_a ? bypass_a : stored_a;
    assign b = bypasses_b ? bypass_b : stored_b;

    lfpae_ram #(.WIDTH(32), .ADDRESS_BITS(5)) registers_a (
        .clk(clk), .write(w_writes), .write_address(w_rd), .write_data(written),
        .read(!waiting), .read_address(rs1), .read_data(stored_a));
    lfpae_ram #(.WIDTH(32), .ADDRESS_BITS(5)) registers_b (
        .clk(clk), .write(w_writes), .write_address(w_rd), .write_data(written),
        .read(!waiting), .read_address(rs2), .read_data(stored_b));

    // For a branch, `less` is flipped so as to mean that it goes the way that was not expected.
    (* keep *) wire [31:0] addend;
    assign addend = (bypasses_b ? bypass_b : stored_b) ^ {32{e_subtract}};
    wire [32:0] sum = {e_flip ^ (e_signed && a[31]), a} + {!e_signed || addend[31], addend}
                      + {32'd0, e_subtract};
    wire less = sum[32];

    // A shift is a rotation to the right, and a mask.
    wire [4:0] turn = funct3[2] ? b[4:0] : -b[4:0];
    wire [31:0] by_1 = turn[0] ? {a[0], a[31:1]} : a;
    wire [31:0] by_2 = turn[1] ? {by_1[1:0], by_1[31:2]} : by_1;
    wire [31:0] by_4 = turn[2] ? {by_2[3:0], by_2[31:4]} : by_2;
    wire [31:0] by_8 = turn[3] ? {by_4[7:0], by_4[31:8]} : by_4;
    wire [31:0] rotated = turn[4] ? {by_8[15:0], by_8[31:16]} : by_8;
    wire [31:0] kept = !e_shift ? 32'd0 : funct3[2] ? ~32'd0 >> b[4:0] : ~32'd0 << b[4:0];
    wire fill = e_shift && funct7[5] && a[31];

    // The highest byte that is not zero, and what the length would be for each.
    wire [1:0] top = a[31:24] != 0 ? 2'd3 : a[23:16] != 0 ? 2'd2 : a[15:8] != 0 ? 2'd1 : 2'd0;
    wire [5:0] lengths[0:3];
    genvar n;
    generate for (n = 0; n < 4; n = n + 1) begin : bytes
        localparam [5:0] BELOW = 8 * n;
        wire [7:0] v = a[8*n+:8];
        assign lengths[n] = v[7] ? BELOW + 6'd8 : BELOW | (v[6] ? 6'd7 : v[5] ? 6'd6 : v[4] ? 6'd5
                          : v[3] ? 6'd4 : v[2] ? 6'd3 : v[1] ? 6'd2 : {5'd0, v[0]});
    end endgenerate

    wire [31:0] bitwise = !funct3[1] ? a ^ b : funct3[0] ? a & b : a | b;
    wire [31:0] other = (e_logic ? bitwise : 32'd0) | (e_link ? {15'd0, e_other, 2'd0} : 32'd0)
                        | (e_arithmetic || e_custom ? unit_result : 32'd0) | {32{fill}}
                        | {26'd0, e_length ? lengths[top] : 6'd0};
    assign result = e_sum ? sum[31:0]
                          : (kept & rotated | ~kept & other) | {31'd0, e_compare && less};

    assign access = e_valid && (e_load || e_store);
    assign address = a[17:0] + {{6{e_offset[11]}}, e_offset};
    assign write_mask = !e_store ? 4'b0000 : funct3[1] ? 4'b1111
                      : funct3[0] ? 4'b0011 << {address[1], 1'b0} : 4'b0001 << address[1:0];
    assign write_data = funct3[1] ? b : funct3[0] ? {2{b[15:0]}} : {4{b[7:0]}};
    assign arithmetic_request = e_valid && e_arithmetic;
    assign custom_request = e_valid && e_custom;

    // This settles too late to reach the memory, so it costs two cycles.
    wire turns = e_valid && (e_jalr || (e_on_equal && (a == b) != e_flip) || (e_on_less && less));
    // A branch over one instruction, as in every minimum and maximum, need only drop that one.
    wire redirects = turns && !(e_skips && advances && !jumps);
    assign fetch_address = !advances ? pc : jumps ? target : next;

    wire [15:0] half = w_byte[1] ? read_data[31:16] : read_data[15:0];
    wire [7:0] octet = w_byte[0] ? half[15:8] : half[7:0];
    wire sign = !w_funct3[2] && (w_funct3[0] ? half[15] : octet[7]);
    wire [31:0] loaded = {w_funct3[1] ? read_data[31:16] : {16{sign}},
                          w_funct3[1:0] != 0 ? half[15:8] : {8{sign}}, octet};
    assign written = w_load ? loaded : w_multiply ? product_low : w_result;

    always @(posedge clk) begin
        pc <= !redirects ? fetch_address : e_jalr ? address[16:2] : e_other;
        d_valid <= !fetch_lost && !redirects;

        if (!waiting) begin
            e_valid <= advances && !turns;
            e_writes <= rd != 0 && opcode != STORE && opcode != BRANCH;
            e_rd <= rd;
            funct3 <= i[14:12];
            funct7 <= i[31:25];
            e_load <= opcode == LOAD;
            e_store <= opcode == STORE;
            e_multiply <= is_m && i[14:12] == 0;
            e_late <= opcode == LOAD || (is_m && i[14:12] == 0);
            e_arithmetic <= is_m && i[14:12] != 0;
            e_custom <= opcode == CUSTOM && !i[30];
            e_length <= opcode == CUSTOM && i[30];
            e_on_equal <= opcode == BRANCH && !i[14];
            e_on_less <= opcode == BRANCH && i[14];
            e_skips <= opcode == BRANCH && i[31:25] == 0 && i[11:7] == 8;
            e_jalr <= opcode == JALR;
            e_flip <= opcode == BRANCH && i[12] != i[31];
            e_other <= opcode == BRANCH && !i[31] ? target : next;
            e_offset <= {i[31:25], opcode == STORE ? i[11:7] : i[24:20]};
            e_subtract <= opcode == BRANCH || (is_alu && (i[13] || (opcode == OP && i[30])));
            e_signed <= opcode == BRANCH ? !i[13] : !i[12];
            e_sum <= upper || (is_alu && i[14:12] == 0);
            e_compare <= is_alu && i[14:13] == 2'b01;
            e_shift <= is_alu && i[13:12] == 2'b01;
            e_logic <= is_alu && i[14] && i[13:12] != 2'b01;
            e_link <= links;

            bypasses_a <= !reads_a || rs1 == 0 || a_in_execute || a_in_write;
            bypasses_b <= !reads_b || rs2 == 0 || b_in_execute || b_in_write;
            bypass_a <= a_in_execute ? result : a_in_write ? written
                      : opcode == AUIPC ? {15'd0, pc, 2'd0} : 32'd0;
            bypass_b <= b_in_execute ? result : b_in_write ? written : reads_b ? 32'd0
                      : upper ? {i[31:12], 12'd0} : {{20{i[31]}}, i[31:20]};
        end

        w_writes <= e_valid && e_writes && !waiting;
        w_rd <= e_rd;
        w_load <= e_load;
        w_multiply <= e_multiply;
        w_funct3 <= funct3;
        w_byte <= address[1:0];
        w_result <= result;

        if (reset) begin
            pc <= START[16:2];
            d_valid <= 0;
            e_valid <= 0;
        end
    end
endmodule
