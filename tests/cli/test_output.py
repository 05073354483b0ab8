from mpc.cli import output


def test_a_narrow_terminal_breaks_lines_but_no_name(monkeypatch, capsys):
    monkeypatch.setattr(output.out, "_width", 30)
    row = ("lower_monumental", "9,172", "turbine.max_power (33%)")
    output.print_table(("Reservoir", "MWh", "Most often bound by"), [row])
    assert capsys.readouterr().out.split()[-4:] == " ".join(row).split()
