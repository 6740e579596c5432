"""The integer graph: what an encoder computes, to the bit."""
