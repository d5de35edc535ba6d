import cetcd


def test_both_plugins_pass_the_kit():
    cetcd.check("top_k")
    cetcd.check("sensors", worst=0.2)
