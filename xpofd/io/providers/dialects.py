"""Providers whose files are plain tables, as data. The first that fits a file describes it."""

from xpofd.io.tables.dialect import Dialect, Flags
from xpofd.io.tables.dialect import Meaning as M

_TMAX, _TMIN, _TMEAN = (f"{which} air temperature" for which in ("maximum", "minimum", "mean"))
_RAIN, _WIND, _GUST, _FROM = "precipitation", "wind speed", "wind gust", "wind direction"
_HUMIDITY, _PRESSURE, _SUN = "relative humidity", "air pressure", "sunshine duration"
_SEVERAL_DAYS = r"0*([2-9]|[1-9]\d+)"
_NUMBER = r"-?\d+(?:\.\d+)?"


def _with(*keys: str) -> str:
    """A signature for a header that has these keys, in any order."""
    return "".join(rf"(?=.*\b(?:{key})\b)" for key in keys)


_DWD = Dialect(
    "DWD",
    r".*\bmessdatum",
    (
        M(r"qn\d*|qualitaets\w+|strukturversion", "quality level code"),
        M(r"rskf|rsf|wrtr|\w+ind|vni|absttype", "weather code"),
        M("txk|motx", _TMAX, "degC"),
        M("tnk|motn", _TMIN, "degC"),
        M("tmk|mott", _TMEAN, "degC"),
        M("tttu|tt10|tt|lufttemperatur", "air temperature", "degC"),
        M("tgk", "minimum ground temperature", "degC"),
        M("td|td10", "dew point", "degC"),
        M("rsk|rs|r1|morr|rws10|niederschlagshoehe", _RAIN, "mm"),
        M("fx", _GUST, "m s-1"),
        M("fm|f|ff10", _WIND, "m s-1"),
        M("d|dd10", _FROM, "degree", missing=(990,)),
        M("sdk|mosds", _SUN, "h"),
        M("sdso", _SUN, "min"),
        M("shktag|shtag", "snow depth", "cm"),
        M("nm|mon", "cloud cover", "1/8"),
        M("vpm", "vapour pressure", "hPa"),
        M("pm|p|p0|pp10", _PRESSURE, "hPa"),
        M("upm|rftu|rf10", _HUMIDITY, "%"),
    ),
    missing=(-999,),
    unread="eor|messdatumende",
    station_tables=("*Beschreibung_Stationen.txt", "Metadaten_Geographie_*.txt"),
)

_KNMI = Dialect(
    "KNMI",
    _with("stn", "yyyymmdd"),
    (
        M("(fhx|fhn|fxx|tn|tx|t10n|rhx|px|pn|vvn|vvx|ux|un)h", "hour code"),
        M("vv|vvn|vvx|ww|ix|sx|[mrsoy]", "weather code"),
        M("tx", _TMAX, "0.1 degC"),
        M("tn", _TMIN, "0.1 degC"),
        M("tg", _TMEAN, "0.1 degC"),
        M("t", "air temperature", "0.1 degC"),
        M("td", "dew point", "0.1 degC"),
        M("t10n?", "minimum grass temperature", "0.1 degC"),
        M("rh|rd", _RAIN, "0.1 mm", trace=-1),
        M("rhx", "maximum hourly precipitation", "0.1 mm", trace=-1),
        M("sq", _SUN, "0.1 h", trace=-1),
        M("dr", "wet time", "0.1 h"),
        M("ev24", "potential evapotranspiration", "0.1 mm"),
        M("fg|fh|ff|fhvec|fhx|fhn", _WIND, "0.1 m s-1"),
        M("fxx?", _GUST, "0.1 m s-1"),
        M("dd|ddvec", _FROM, "degree", missing=(990,)),
        M("p[gxn]?", "sea level pressure", "0.1 hPa"),
        M("u[gxn]?", _HUMIDITY, "%"),
        M("ng?", "cloud cover", "1/8"),
        M("q", "global radiation", "J cm-2"),
        M("sp", "share of the longest possible sunshine", "%"),
    ),
    facts=rf"^# *(?P<station>\d{{3}}):? +(?P<lon>{_NUMBER}) +(?P<lat>{_NUMBER}) +"
    rf"(?P<alt>{_NUMBER}) +(?P<name>.+)",
)

_CANADA = Dialect(
    "Environment Canada",
    _with("datetime|localdate", r"(\w*temp(erature)?|totalprecip(itation)?)flag")
    + "|"
    + _with("climateidentifier"),
    (
        M("(max|min|mean)temperature", units="degC"),
        M("total(precipitation|rain)", units="mm"),
        M("totalsnow|snowonground", units="cm"),
        M("dirofmaxgust|directionmaxgust", _FROM, "10 degree"),
        M("spdofmaxgust|speedmaxgust", _GUST, "km/h"),
    ),
    (Flags("{}flag", failed="[MCLNY]", doubtful=r"[EB^]", accumulated="[AF]", trace="T"),),
    unread="dataquality|id",
)

_BOM = Dialect(
    "Bureau of Meteorology",
    r".*\bbureauofmeteorologystationnumber\b",
    (M(r"periodover\w+|daysofacc\w+", "days of accumulation flag"),),
    (
        Flags(r"periodover\w+|daysofacc\w+", accumulated=_SEVERAL_DAYS),
        Flags("quality", doubtful="N"),
    ),
)

_METEO_FRANCE = Dialect(
    "Météo-France",
    _with("numposte"),
    (
        M(r"q\w+", "quality flag"),
        M(r"h(tn|tx|x[yi]\w*|un|ux|fxi3s)|\w+dat|ww|w[12]", "time or weather code"),
        M("rr1?", _RAIN, "mm"),
        M("tx", _TMAX, "degC"),
        M("tn", _TMIN, "degC"),
        M("tm|tntxm", _TMEAN, "degC"),
        M("t", "air temperature", "degC"),
        M("td", "dew point", "degC"),
        M("tnsol|tn50", "minimum ground temperature", "degC"),
        M("tampli", "temperature range", "degC"),
        M("ff|ffm|ff2m|fxy", _WIND, "m s-1"),
        M(r"fxi\w*", _GUST, "m s-1"),
        M(r"dd|dx[yi]\w*", _FROM, "degree"),
        M("u[nxm]?", _HUMIDITY, "%"),
        M("dg|drr", units="min"),
    ),
    (Flags("q{}", failed="2"),),
)

_MET_OFFICE = Dialect(
    "Met Office",
    _with("yyyy", "mm", "tmax"),
    (M("af", "days of air frost"), M("sun", _SUN)),
    known_cells=r".*\d[*#]",
    doubtful_cells=r".*\*",
    facts=r"\A(?P<name>.+)",
)

_SMHI = Dialect(
    "SMHI",
    _with(r"tid|representativ\w+", "kvalitet"),
    flags=(Flags("kvalitet", doubtful="Y"),),
    unread="tidsutsnitt|(fran|till)datumtid",
    facts=r"^Stationsnamn;.*\n(?P<name>[^;]+);(?P<station>\d+)"
    rf"|^[\d: -]+;[\d: -]+;(?P<alt>{_NUMBER});",
)

_INMET = Dialect(
    "INMET",
    r"(estacao )?data(medicao)? (hora\w* )?(precipitacao|temp|pressao|evaporacao|insolacao)",
    missing=(-9999,),
    facts=r"^(?:CODIGO \(WMO\):;|Codigo Estacao: )(?P<station>\w+)",
)

_ANA = Dialect(
    "ANA Hidroweb",
    _with("estacaocodigo", "nivelconsistencia", "(chuva|vazao|cota)01"),
    (
        M(r"chuva\d\d", _RAIN, "mm"),
        M(r"vazao\d\d", "discharge", "m3/s"),
        M(r"cota\d\d", "water level", "cm", "cota"),
    ),
    (Flags("{}status", doubtful="[23]"), Flags("(?=chuva){}status", accumulated="4")),
    unread=r"(?!(estacaocodigo|data|(chuva|vazao|cota)\d\d(status)?)$).*",
    versions=("mediadiaria", "nivelconsistencia"),
)

_JMA = Dialect(
    "JMA",
    _with(r"\w+品質情報"),
    (M(r"\w+品質情報", "quality flag"),),
    (Flags(r"{}\w*品質情報", failed="[0-2]", doubtful="[45]"),),
    unread=r"\w+(均質番号|現象なし情報)",
)

_GSOD = Dialect(
    "NOAA GSOD",
    _with("station", "date", "temp", "max", "min") + r".*\n.*\b\w\d{9,10}\b",
    (
        M("temp", _TMEAN, "degF", missing=(9999.9,)),
        M("max", _TMAX, "degF", missing=(9999.9,)),
        M("min", _TMIN, "degF", missing=(9999.9,)),
        M("dewp", "dew point", "degF", missing=(9999.9,)),
        M("slp", "sea level pressure", "hPa", missing=(9999.9,)),
        M("stp", "station pressure, which may lack its thousand", missing=(9999.9, 999.9)),
        M("visib", "visibility", "mile", missing=(999.9,)),
        M("wdsp|mxspd", _WIND, "knot", missing=(999.9,)),
        M("gust", _GUST, "knot", missing=(999.9,)),
        M("prcp", _RAIN, "inch", missing=(99.99,)),
        M("sndp", "snow depth", "inch", missing=(999.9,)),
    ),
    (Flags("{}attributes", doubtful="[HI]"),),
)

_ISD = Dialect(
    "NOAA ISD",
    _with("station", "date", "reporttype", "tmp"),
    (
        M("tmp", "air temperature", "0.1 degC", missing=(9999,)),
        M("dew", "dew point", "0.1 degC", missing=(9999,)),
        M("slp", "sea level pressure", "0.1 hPa", missing=(99999,)),
    ),
    packed=r"^([-+]?\d+),\w$",
    failed_cells=r".*,[2367]",
    unread="(?!(station|date|latitude|longitude|elevation|name|tmp|dew|slp)$).*",
)

_USCRN = Dialect("NOAA USCRN", _with("wbanno", "crxvn"), missing=(-9999, -99), unread="crxvn")

_NDBC = Dialect(
    "NOAA NDBC",
    r"(yy|yyyy) mm dd hh (mm )?(wdir|wd|dir) w?spd\b",
    (
        M("wdir|wd|dir|gdr", _FROM, missing=(999,)),
        M("w?spd", _WIND, missing=(99,)),
        M("gst|gsp", _GUST, missing=(99,)),
        M("gmn|gtime", "time code", missing=(99, 9999)),
        M("wvht|dpd|apd|vis|tide|ptdy", missing=(99,)),
        M("atmp", "air temperature", missing=(999,)),
        M("mwd|wtmp|dewp", missing=(999,)),
        M("pres|bar", missing=(9999,)),
    ),
    packed="^()MM$",
)

_AEMET_MONTHLY = Dialect(
    "AEMET monthly",
    r"(?=.*\bindicativo\b).*\b(tmaxmed|prectotal|tmmes|pmes)\b",
    (
        M("tmed|tmmes", units="degC", name="tmean"),
        M("tmaxmed|tmmax", units="degC", name="tmax"),
        M("tminmed|tmmin", units="degC", name="tmin"),
        M("prectotal|pmes", units="mm", name="prcp"),
        M("t(max|min)abs|ta(max|min)|minsup|maxinf", units="degC"),
        M("precmax|pmax", _RAIN, "mm"),
        M("dirracha", _FROM, "10 degree", missing=(88, 99)),
        M(r"dias\w+|n[a-z]?\d+|n(llu|nie|gra|tor|fog|des|nub|cub)", "number of days"),
    ),
    known_cells=r".*\(\w+\)",
    unread="dia|hora",
    skipped_dates=r"\d{4}-13",
    station_tables=("maestro.csv*", "*[iI]nventor*.json*", "*[iI]nventario*.json*"),
)

_USGS = Dialect(
    "USGS RDB",
    _with("agencycd", "siteno", "datetime|peakdt"),
    (
        M("peakcd|gagehtcd", "qualification code"),
        M(r"\d+00060(00003)?", "discharge", "ft3/s", "discharge"),
        M(r"\d+0006000001", "maximum discharge", "ft3/s", "discharge_max"),
        M(r"\d+0006000002", "minimum discharge", "ft3/s", "discharge_min"),
        M(r"\d+00065(00003)?", "gage height", "ft", "gage_height"),
        M(r"\d+00010(00003)?", "water temperature", "degC", "water_temperature"),
        M(r"\d+0001000001", "maximum water temperature", "degC", "water_temperature_max"),
        M(r"\d+0001000002", "minimum water temperature", "degC", "water_temperature_min"),
        M(r"\d+00045(00006)?", _RAIN, "inch", "prcp"),
    ),
    (Flags("{}cd", doubtful=r".*\be\b.*"),),
    missing=(-999999,),
    known_cells="Ice|Eqp|Ssn|Dis|Bkw|Rat|Mnt|Fld|Dry",
    facts=r"^# +USGS (?P<station>\d{8,15}) (?P<name>.+)",
)

# A name is followed by its processing (_F, _PI, _ERA) and its position (_1_1_1).
_FLUX = r"(pi|f|mds|era)*\d*a?"
_FLUX_MEANINGS = (
    M(r"\w+(qc|ssitctest\d*)", "quality flag"),
    M(f"ta{_FLUX}", "air temperature", "degC"),
    M(f"ts{_FLUX}", "soil temperature", "degC"),
    M(f"pa{_FLUX}", _PRESSURE, "kPa"),
    M(f"p{_FLUX}", _RAIN, "mm"),
    M(f"rh{_FLUX}", _HUMIDITY, "%"),
    M(f"vpd{_FLUX}", "vapour pressure deficit", "hPa"),
    M(f"ws{_FLUX}", _WIND, "m s-1"),
    M(f"wd{_FLUX}", _FROM, "degree"),
    M(f"swin{_FLUX}", "incoming shortwave radiation", "W m-2"),
    M(f"(lwin|lwout|swout|netrad|le|h|g){_FLUX}", units="W m-2"),
)
_FLUX_SITE = r"^# *Site: *(?P<station>[\w-]+)"
# Only in half-hourly and hourly files does _QC say how a value was filled. Elsewhere it is a share.
_FLUXNET_HOURLY = Dialect(
    "FLUXNET or AmeriFlux",
    _with("timestampstart") + r".*\n.*\b\d{12}\b",
    _FLUX_MEANINGS,
    (Flags("{}qc", doubtful="[123]"),),
    missing=(-9999,),
    facts=_FLUX_SITE,
)
_FLUXNET = Dialect(
    "FLUXNET",
    _with("timestamp(start)?", "taf|swinf|pf|neevutref|taera"),
    _FLUX_MEANINGS,
    (Flags("{}qc"),),
    missing=(-9999,),
)

_TOA5 = Dialect(
    "Campbell TOA5",
    r'.*\n.*\n"?TOA5',
    missing=(-7999, 7999, float("inf"), float("-inf")),
    unread="record",
    facts=r'\A"?TOA5"?,"?(?P<name>[^",]+)',
)

_SEF = Dialect(
    "SEF",
    r".*\n.*\nSEF\b",
    unread="period|meta|",
    facts=r"^Vbl\t(?P<variable>\w+)",
)

_RCLIMDEX = Dialect(
    "RClimDex",
    r"\s*[12]\d{3}[\s,;]+(0?[1-9]|1[012])[\s,;]+[0-3]?\d([\s,;]+(-?[\d.]+|NA)){3}\s*$",
    (M("prcp", units="mm"), M("tmax|tmin", units="degC")),
    missing=(-99.9,),
    header=("year", "month", "day", "prcp", "tmax", "tmin"),
)

DIALECTS = (
    *(
        _DWD,
        _KNMI,
        _CANADA,
        _BOM,
        _METEO_FRANCE,
        _MET_OFFICE,
        _SMHI,
        _INMET,
        _GSOD,
        _ANA,
        _JMA,
        _USCRN,
    ),
    *(_ISD, _NDBC, _AEMET_MONTHLY, _USGS, _FLUXNET_HOURLY, _FLUXNET, _TOA5, _SEF, _RCLIMDEX),
)
