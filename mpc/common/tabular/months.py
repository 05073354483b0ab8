"""The names of months."""

from mpc.common.tabular.cells import fold

# English, German, French, Spanish, Portuguese, Italian, Dutch and Scandinavian names.
_MONTHS = (
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maio maggio mei maj",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus augusti",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre desember",
)


def month_number(word: str) -> int:
    """From a name or its beginning; 0 if it is no month's."""
    word = fold(word)
    hits = [n for n, names in enumerate(_MONTHS, start=1) if f" {word}" in f" {names}"]
    return hits[0] if len(hits) == 1 else 0
