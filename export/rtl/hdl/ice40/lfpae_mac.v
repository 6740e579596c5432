// generic/lfpae_mac.v, from a DSP block with its input registers and its accumulator.
module lfpae_mac (
    input clk,
    input [15:0] a,
    input [15:0] b,
    input add,
    input restart,
    input [15:0] first,
    output [31:0] sum
);
    wire hold = !add && !restart;
    SB_MAC16 #(
        .A_REG(1'b1), .B_REG(1'b1), .A_SIGNED(1'b0), .B_SIGNED(1'b1),
        .TOPADDSUB_LOWERINPUT(2'd2), .TOPADDSUB_CARRYSELECT(2'd2), .TOPOUTPUT_SELECT(2'd1),
        .BOTADDSUB_LOWERINPUT(2'd2), .BOTOUTPUT_SELECT(2'd1)
    ) dsp (
        .CLK(clk), .CE(1'b1), .A(a), .B(b), .C(16'd0), .D(first), .O(sum),
        .AHOLD(1'b0), .BHOLD(1'b0), .CHOLD(1'b0), .DHOLD(1'b0),
        .IRSTTOP(1'b0), .IRSTBOT(1'b0), .ORSTTOP(1'b0), .ORSTBOT(1'b0),
        .OLOADTOP(restart), .OLOADBOT(restart), .OHOLDTOP(hold), .OHOLDBOT(hold),
        .ADDSUBTOP(1'b0), .ADDSUBBOT(1'b0), .CI(1'b0), .ACCUMCI(1'b0), .SIGNEXTIN(1'b0),
        .CO(), .ACCUMCO(), .SIGNEXTOUT());
endmodule
