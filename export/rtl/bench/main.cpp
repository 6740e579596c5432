// The clock for lfpae_bench.v under Verilator.
#include "Vlfpae_bench.h"
#include "verilated.h"

int main(int argc, char **argv)
{
    VerilatedContext context;
    // Memories and registers start at random, as they do in silicon.
    context.randReset(2);
    context.randSeed(1);
    context.fatalOnError(false);
    context.commandArgs(argc, argv);
    Vlfpae_bench bench(&context);
    for (bench.clk = 0; !context.gotFinish() && !context.gotError(); bench.clk = !bench.clk)
        bench.eval();
    bench.final();
    return context.gotError();
}
