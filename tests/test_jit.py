from lfpae.jit import cached_jit


def test_a_function_with_nowhere_to_cache_still_compiles():
    made = {}
    exec("def double(x): return 2 * x", made)  # it has no file, so Numba has no folder for it
    double = cached_jit()(made["double"])
    assert double(21) == 42 and double.signatures
