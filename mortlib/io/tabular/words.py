"""What the words of headers, titles and labels mean."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

# The names of the columns that label rows. Of two in one table, the earlier name is used.
_KEYS = {
    "age": "agegrpstart agestart startage age agegroup agegroups agegrp ages ageband ageinterval "
    "agerange ageclass agecategory agegroupname agename agefrom fromage exactage attainedage "
    "ageatdeath agelastbirthday singleyearages singleyearofage fiveyearagegroups "
    "tenyearagegroups agecode x alter altersgruppe edad eta idade leeftijd alder",
    "year": "year years period time timeperiod calendaryear yearofdeath deathyear yr "
    "referenceperiod referenceyear refdate yearid yearcode periods date t jahr annee ano anno jaar",
    "sex": "sex gender sexes sexname sexlabel sexcode sexid geschlecht sexe sexo sesso geslacht",
    "population": "location country countryname locationname countryorarea popname entity name "
    "geo geography region state province area areaname county district city territory "
    "iso3 iso3code countrycode land pays pais",
    "age_width": "agewidth agegrpspan agespan width",
    "period_length": "periodlength",
    "measure": "measure indicator variable statistic indicde function element",
}
_KEY_NAMES = {
    name: (role, rank) for role, names in _KEYS.items() for rank, name in enumerate(names.split())
}
_MEASURES = {
    "deaths": "deaths death d dth dths died deathcount deathcounts numberofdeaths ndeaths "
    "sterbefalle gestorbene deces defunciones decessi obitos",
    "exposure": "exposure exposures e expo expos exp etr exposuretorisk exposedtorisk personyears "
    "py pyears pyrs",
    "people": "population pop popn populations n nx nnx kx nkx midyearpopulation "
    "bevolkerung poblacion popolazione populacao",
    "mx": "mx nmx m rate rates deathrate deathrates mortalityrate mortalityrates mortality asdr "
    "asmr cruderate centraldeathrate",
    "qx": "qx nqx q probdeath",
    "lx": "lx l survivors",
    "Lx": "nlx pyliving",
    "Tx": "tx totpyliving",
    "ex": "ex lifeexpectancy lifexp",
    "dx": "dx ndx numberdying",
    "value": "value values obsvalue val count counts number estimate",
    "ignore": "px npx ax nax sx nsx probsurv notes sortorder iso2code sdmxcode loctypeid parentid "
    "varid midperiod openinterval",
}
_MEASURE_NAMES = {name: role for role, names in _MEASURES.items() for name in names.split()}
# Longer descriptions, tried in order.
_PHRASES = {
    "ignore": r"\b(lower|upper|se|sd|ci|error|log|ln|standardi[sz]ed|adjusted|flag|status|cause"
    r"|births?|growth|share|density|probability of surviv\w+)\b",
    "qx": r"\bn?qx\b|\bprobabilit",
    "mx": r"\bn?mx\b|\brates?\b|\bdeaths? per\b",
    "ex": r"\bex\b|\bexpect(ancy|ation)\b",
    "Tx": r"\btx\b|\blived above\b",
    "Lx": r"\bnlx\b|years lived\b|\bstationary\b",
    "lx": r"\blx\b|\bsurviv(ors|ing)\b|\bleft alive\b|\bnumber of lives\b",
    "dx": r"\bn?dx\b|\bdying\b",
    "deaths": r"\bdeaths?\b",
    "exposure": r"\bexpos(ures?|ed)\b|\bperson ?years\b",
    "january": r"\bpopulation size\b|\bpopulation\b.*\bjan(uary)?\b|\bjan(uary)?\b.*\bpopulation\b",
    "people": r"\bpop(ulations?)?\b",
}
_SEXES = {
    "female": "female females women woman girls fem f w weiblich frauen femmes mujeres femmine",
    "male": "male males men man boys m mannlich manner hommes hombres maschi",
    "total": "total totals persons person people both bothsexes all allpersons allsexes combined "
    "unisex t b p mf btsx insgesamt gesamt ensemble",
}
_SEX_NAMES = {name: sex for sex, names in _SEXES.items() for name in names.split()}
_TOTAL = re.compile(
    r"(grand |sub ?)?(totals?|sum|all|overall|average|mean|insgesamt|gesamt|ensemble)\b.*|.* total"
)
_UNKNOWN = re.compile(
    r"(age |sex )?(unk|unknown|not (stated|known|specified|reported)|unspecified|ns|u)( age| sex)?"
)
_PER = re.compile(r"(?:\bper|/|\bx)\s*(10{0,2}(?:[ ,.']000)+\b|10{2,6}\b|thousand|mille|cent|100k)")
_PER_WORDS = {"thousand": 1e3, "mille": 1e3, "cent": 1e2, "100k": 1e5}
_THOUSANDS = re.compile(r"\bthousands\b|(?<![\d,. ])\s*['’]?000s?\b|\b1[ ,.]?000s\b|\(1[ ,.]?000\)")


@dataclass(frozen=True)
class Meaning:
    """What a header says of its values. A header that is only a known name is ``exact``."""

    measure: str | None = None
    sex: str | None = None
    exact: bool = False


def words_of(text: str) -> list[str]:
    """The words of a text, without case, accents or punctuation.

    >>> words_of("MaleDécès, q(x)")
    ['male', 'deces', 'qx']
    """
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = re.sub(r"(?i)\b(n?[a-z])\s?(?:\(x(?:, ?n)?\)|_x\b)", r"\1x", plain)
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain)
    return re.findall(r"[^\W_]+", plain.casefold())


def _without_asides(text: str) -> str:
    return re.sub(r"\((?!x[,)]).*?\)|\[.*?\]|[¹²³]", " ", text, flags=re.IGNORECASE)


@lru_cache(maxsize=1024)
def key_of(header: str) -> tuple[str, int] | None:
    """The role of a column that labels rows, and the rank of its name."""
    words = words_of(_without_asides(re.split(r"[\\/]", header[:200])[0]))
    if known := _KEY_NAMES.get("".join(words)):
        return known
    phrase = " ".join(words)
    if re.fullmatch(r"year of (?!birth)\w+|(registration|reference|event) year", phrase):
        return "year", 99
    plain = r"(\w+ )?ages?( (groups?|in|of|at|years?|x( (to x )?(n|1))?|interval|completed))*"
    described = re.fullmatch(rf"{plain}|age (of|at) (the )?\w+", phrase)
    prefix = words[0] in ("age", "ages", "exact", "single", "completed") if words else False
    return ("age", 99) if described and prefix else None


@lru_cache(maxsize=1024)
def meaning_of(header: str) -> Meaning:
    """The measure and sex that a header names."""
    words = words_of(re.sub(r"(?i)person[ _-]?(?=years)", "person", header[:200]))
    if len(words) == 1 and words[0] not in _SEX_NAMES:
        words = re.sub(
            r"^((?:fe)?males?|total)|((?:fe)?males?|total)$", r" \1\2 ", words[0]
        ).split()
    if sex := sex_of(_without_asides(header[:200])):
        return Meaning(sex=sex, exact=True)
    sexes = [_SEX_NAMES[word] for word in words if word in _SEX_NAMES and word not in "tbpw"]
    rest = [word for word in words if word not in _SEX_NAMES or word in "tbpw"]
    measure = _MEASURE_NAMES.get("".join(words))
    if measure:
        sexes = []
    measure = measure or _MEASURE_NAMES.get("".join(rest))
    exact = measure is not None
    if not exact:
        phrase = " ".join(words)
        measure = next((m for m, words in _PHRASES.items() if re.search(words, phrase)), None)
    if measure == "lx" and re.search(r"(?<![A-Za-z])L[ _]?\(?x", header):
        measure = "Lx"
    named = set(sexes) - {"total"}
    return Meaning(measure, named.pop() if len(named) == 1 else "total" if sexes else None, exact)


def measure_in(title: str) -> str | None:
    """The one measure that a title, or the name of a sheet or file, speaks of."""
    phrase = " ".join(words_of(title[:500])).replace("total population ", "")
    for measure in ("qx", "mx", "lx"):
        if re.search(_PHRASES[measure], phrase):
            return measure
    found = [m for m in ("deaths", "exposure", "january") if re.search(_PHRASES[m], phrase)]
    if not {"exposure", "january"} & set(found) and re.search(_PHRASES["people"], phrase):
        found.append("people")
    return found[0] if len(found) == 1 else None


@lru_cache(maxsize=1024)
def sex_of(label: str) -> str | None:
    """The sex that a whole label stands for."""
    return _SEX_NAMES.get("".join(words_of(label[:200])))


def sex_in(title: str) -> str | None:
    """The one sex that a title speaks of."""
    words = words_of(title[:500])
    named = {_SEX_NAMES.get(word) for word in words if len(word) > 2 and word != "man"}
    named |= {_SEX_NAMES[b] for a, b in pairwise(words) if a in ("mx", "qx") and b in ("f", "m")}
    named &= {"female", "male"}
    if len(named) == 1:
        return named.pop()
    return "total" if not named and "both sexes" in " ".join(words) else None


def is_total(label: str) -> bool:
    """Whether a label marks a row or column that sums the others."""
    return _TOTAL.fullmatch(" ".join(words_of(label[:200]))) is not None


def is_unknown(label: str) -> bool:
    """Whether a label says that the age or sex was not recorded."""
    return _UNKNOWN.fullmatch(" ".join(words_of(label[:200]))) is not None


def scale_in(text: str, measure: str) -> float | None:
    """The factor that undoes a stated unit: rates "per 1,000", or counts "in thousands"."""
    text = " ".join(text[:500].casefold().replace("_", " ").split())
    if measure not in ("mx", "qx"):
        return 1e3 if _THOUSANDS.search(text) else None
    if match := _PER.search(text):
        return 1 / (_PER_WORDS.get(match[1]) or float(re.sub(r"\D", "", match[1])))
    return 1e-3 if "‰" in text else 1e-2 if "(%)" in text else None
