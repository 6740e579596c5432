from lfpae.recordings.matching import match_channels


def columns(names, wanted, remembered=None):
    names = names.split()
    return match_channels(names, list(range(len(names))), wanted.split(), None, remembered).columns


def test_a_remembered_order_holds_for_a_file_with_names():
    assert columns("Fz Cz Pz", "ch2 ch0 ch1", (2, 0, 1)) == [2, 0, 1]
    assert columns("Fz Cz Pz", "ch1 ch2 ch3", (1, 2, 3)) == [0, 1, 2]


def test_only_numbered_names_may_be_counted_from_elsewhere():
    assert columns("G1 G2 G3", "G0 G1 G2") == [0, 1, 2]
    assert columns("Cz Pz Oz", "Fz Cz Pz") == [2, 0, 1]
    assert columns("G3 G4 G5 G6", "G1 G2 G3 G4") == [2, 3, 0, 1]
