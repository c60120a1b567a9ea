"""Headers and labels in the seven languages of the vocabulary."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.errors import DataWarning
from mortlib.io.cells import words

# The header, the sexes, and the forms of the first, the middle and the last ages.
TABLES = [
    "Geschlecht;Jahr;Altersgruppen;Zahl der Gestorbenen;Durchschnittliche Bevölkerung|weiblich;männlich|unter 1 Jahr;{a} bis unter {c} Jahre;85 Jahre und älter",  # noqa: E501
    "Sexe;Année;Groupe d'âges;Nombre de décès;Population moyenne|Femmes;Hommes|Moins d'un an;De {a} à {b} ans;85 ans ou plus",  # noqa: E501
    "Sexe;Période;Âge révolu;Décès;Effectifs|F;H|0 an;{a} à {b} ans;85 ans et plus",
    "Sexo;Año;Grupo quinquenal de edad;Número de defunciones;Población residente|Mujeres;Hombres|Menores de 1 año;De {a} a {b} años;85 y más años",  # noqa: E501
    "Sexo;Periodo;Edad;Defunciones;Población|M;H|0 años;{a}-{b};85 o más",
    "Sesso;Anno;Classe di età;Morti;Popolazione media|femmine;maschi|meno di 1 anno;{a}-{b} anni;85 anni e più",  # noqa: E501
    "Sexo;Ano;Faixa etária;Total de óbitos;População residente|Feminino;Masculino|Menos de 1 ano;{a} a {b} anos;85 anos ou mais",  # noqa: E501
    "Geslacht;Perioden;Leeftijd (in jaren);Overledenen (aantal);Gemiddelde bevolking|Vrouwen;Mannen|0 jaar;{a} tot {c} jaar;85 jaar of ouder",  # noqa: E501
    "Sex;Year;Age in completed years;Registered deaths;Estimated resident population|V;M|under one;{a} through {b};85 years & over",  # noqa: E501
]


def worded(clean, first, middle, last):
    ranges = {f"{a}-{b}": (a, b) for a, b in [(1, 4), *((a, a + 4) for a in range(5, 85, 5))]}
    labels = {text: middle.format(a=a, b=b, c=b + 1) for text, (a, b) in ranges.items()}
    return clean.assign(age=clean["age"].map(labels | {"0": first, "85+": last}))


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table[:12])
def test_counts(save, clean, expected, table):
    header, sexes, ages = (part.split(";") for part in table.split("|"))
    frame = worded(clean, *ages).replace(dict(zip(["female", "male"], sexes, strict=True)))
    xr.testing.assert_allclose(ml.read(save(frame, header=header, sep=";")), expected)


@pytest.mark.parametrize(
    "ages",
    [
        "poniżej 1;{a}-{b} lat;85 lat i więcej",
        "0歳;{a}～{b}歳;85歳以上",
        "0;от {a} до {b};85 и старше",
    ],
)
def test_ages_in_any_other_language(save, clean, expected, ages):
    with pytest.warns(DataWarning, match=r"read by their numbers.* as 85\+"):
        data = ml.read(save(worded(clean, *ages.split(";"))))
    xr.testing.assert_allclose(data, expected)


@pytest.mark.parametrize(
    ("measure", "headers"),
    [
        ("qx", "Sterbewahrscheinlichkeit|Quotient de mortalité|Probabilidad de muerte|Sterftekans"),
        ("qx", "Probabilità di morte|Probabilidades de Morte entre Duas Idades Exatas Q (X, N)"),
        ("mx", "Sterberate|Taux de mortalité|Tasa de mortalidad|Tasso di mortalità|Sterftecijfer"),
        ("mx", "Taxa de mortalidade|age_specific_death_rate|Central death rate m(x,n)"),
        ("lx", "Überlebende|Survivants|Supervivientes|Sopravviventi|Sobreviventes|Levenden"),
        ("lx", "Survivors of 100,000|Number alive l(x)"),
        ("ex", "Lebenserwartung|Espérance de vie|Esperanza de vida|Speranza di vita"),
        (
            "ex",
            "Expectativa de Vida à Idade X|Levensverwachting|Expectation of life at age x",
        ),
        ("january", "Bevölkerung am 1. Januar|Population au 1er janvier|Popolazione al 1º gennaio"),
        ("ignore", "Überlebenswahrscheinlichkeit|Age-standardised rate|qx lower|Survival ratio"),
    ],
)
def test_measures(measure, headers):
    assert {words.meaning_of(header).measure for header in headers.split("|")} == {measure}


@pytest.mark.parametrize(
    ("unit", "per"),
    [
        ("Taux de mortalité pour 100 000", 1e5),
        ("Gestorbene je 1.000 Einwohner", 1e3),
        ("Tasa por cada mil habitantes", 1e3),
        ("Taxa por 100 mil", 1e5),
        ("Sterftecijfer per duizend", 1e3),
        ("1000 mx", 1e3),
    ],
)
def test_units(save, unit, per):
    data = ml.read(save(f"age;{unit}\n0;{0.004 * per}\n1+;{0.0125 * per}\n"))
    np.testing.assert_allclose(data.mx, [0.004, 0.0125])


def test_the_sexes_across_under_a_title(save, expected):
    wide = expected.mx.sel(year=2019).to_pandas().T.set_axis(["M", "H"], axis=1)
    data = ml.read(save("Tasas de mortalidad, 2019\n" + wide.rename_axis("Edad").to_csv()))
    xr.testing.assert_allclose(data.mx, expected.mx.sel(year=[2019]))


@pytest.mark.parametrize(
    ("closed", "opened", "warns"),
    [(r"\1 tot en met \2 jaar", "85 jaar of ouder", False), (r"\1-\2 lat", "85 i więcej", True)],
)
def test_ages_across_in_words(save, lifetable, clean, expected, closed, opened, warns):
    table = clean.query("sex == 'female' and year == 2019")
    ages = table["age"].str.replace(r"(\d+)-(\d+)", closed, regex=True).replace("85+", opened)
    rows = [["Age", *ages], ["Deaths", *table["deaths"]], ["Exposure", *table["exposure"]]]
    result = lifetable(save({"Sheet": rows}, "a.xlsx"))
    e0 = ml.life_expectancy(expected.sel(year=2019, sex="female"))
    assert result.e0["total"] == pytest.approx(float(e0), abs=0.01)
    assert ("are read by their numbers" in result.said) == warns
