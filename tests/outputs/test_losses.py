from vidhaze.outputs.losses import warn_of_losses


def test_names_from_a_damaged_file_are_made_printable(caplog):
    warn_of_losses("out.ts", ["tags (a\udcff\x1b\n, Brücke)"])
    assert caplog.messages == ["Dropped from out.ts: tags (a???, Brücke)."]
