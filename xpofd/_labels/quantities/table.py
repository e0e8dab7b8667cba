"""The one table of quantities. Words are in lower case, with no accents, spaces or punctuation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from xpofd._labels.quantities.units import Family, Unit

Statistic = Literal["minimum", "mean", "maximum"]


@dataclass(frozen=True)
class Quantity:
    """What a quantity allows, and how it is known."""

    name: str
    families: tuple[Family, ...] = ()  # of the units that it can have
    low: float = -inf  # in the unit of its first family
    high: float = inf
    intermittent: bool | None = None  # whether it comes in showers; None: the data decides
    proportional: bool = False  # whether a change of site or sensor scales it rather than shifts it
    circle: bool = False
    categorical: bool = False
    daylight: Literal["light", "duration"] | None = None
    at_most: str | None = None  # a quantity that it never exceeds
    standard_names: str = ""  # a pattern
    names: str = ""  # each is enough, unless the units are another quantity's
    codes: str = ""  # each needs units that fit
    extremes: Mapping[Statistic, str] = field(default_factory=dict)  # names that say which
    headers: str = ""  # a pattern; a table's column that starts so is a measurement, not a station

    def limits(self, unit: Unit | None) -> tuple[float, float]:
        """In this unit. Where the unit is not known, only a limit of 0 is."""
        if unit is not None and unit.family in self.families[:1]:
            return unit.from_standard(self.low), unit.from_standard(self.high)
        return (0.0 if self.low == 0 else -inf), inf


# The columns that readers give CF attributes and convert to metric units. A word added here
# changes how a file is read; one added to a quantity's names below does not.
COLUMNS = {
    "tmax": "tmax tx tasmax maxtemp tempmax maxtemperature temperaturemax maximumtemperature "
    "temperaturamaxima tmaxima temperature2mmax",
    "tmin": "tmin tn tasmin mintemp tempmin mintemperature temperaturemin minimumtemperature "
    "temperaturaminima tminima temperature2mmin",
    "tmean": "tmean tavg tmed tg meantemp tempmean avgtemp meantemperature temperaturamedia "
    "tmedia temperature2mmean",
    "prcp": "prcp prec precip precipitation precipitacion pr rr ppt rain rainfall lluvia "
    "totalprecip precipitationsum niederschlag pluie",
}

_TABLE = (
    Quantity(
        "precipitation",
        ("depth",),
        low=0,
        intermittent=True,
        proportional=True,
        standard_names=r"\w*(precipitation|rainfall|snowfall)_(amount|flux|rate)",
        names=f"{COLUMNS['prcp']} tp pcp pcpn prate apcp rsk rr1 rr3 rr6 rr24 rrr precipitations "
        "precipitacao precipitacio precipitazione precipitazioni precipitatii chuva pioggia pluja "
        "regen niederschlagshoehe niederschlagshohe neerslag nedbor nederbord sademaara opad opady "
        "srazky csapadek yagis curahhujan осадки 降水量 降水 降雨量 강수량 "
        "snowfall newsnow neuschnee pluviometrie pluviosidade hujan yagıs βροχη p01i p01m",
        codes="p pp pre rh rd rs r1 rf ptot prect prectot prectotcorr rainf rainc rainnc rre sade",
        headers="snowfall",
    ),
    Quantity(
        "temperature",
        ("temperature",),
        low=-90,  # just beyond the world's records
        high=60,
        standard_names="air_temperature",
        names="temp temperature temperatura temperatur temperatuur lufttemperatur airtemp tair "
        "tas t2m tmpc tmpf tttu tobs drybulb температура 気温 气温 기온",
        codes="t ta tt tl tm",
        extremes={
            "minimum": f"{COLUMNS['tmin']} mn2t tnk tmmn mint mintp 最低気温 最低气温 최저기온",
            "mean": f"{COLUMNS['tmean']} tmk tmoy tave 平均気温 平均气温 평균기온",
            "maximum": f"{COLUMNS['tmax']} mx2t txk tmmx maxt maxtp 最高気温 最高气温 최고기온",
        },
        headers=r"temp(erat\w*)?|t2m|tas",
    ),
    Quantity(
        "dewpoint",
        ("temperature",),
        low=-100,
        high=40,
        at_most="temperature",
        standard_names="dew_point_temperature",
        names="dewpoint dewpointtemperature dewpointtemp dewp dewpt dwpt tdew tdps d2m taupunkt "
        "pointderosee puntoderocio pontodeorvalho dauwpunt",
        codes="td dew dpt",
        headers="dewpoint",
    ),
    Quantity(
        "humidity",
        ("share",),
        low=0,
        high=100,
        standard_names="relative_humidity",
        names="rh hurs rhum relhum rh2m relativehumidity humidity humedad humidite umidade umidita "
        "feuchte luftfeuchte luftfeuchtigkeit luchtvochtigheid wilgotnosc влажность 湿度 upm "
        "relh rftu",
        codes="hr hu hum u ug um un ur ux rf",
        extremes={
            "minimum": "rhmin hrmin hursmin",
            "mean": "hrmedia",
            "maximum": "rhmax hrmax hursmax",
        },
        headers=r"humid\w*|humedad|rh",
    ),
    Quantity(
        "cloud",
        ("share",),
        low=0,
        high=100,
        intermittent=False,
        standard_names=r"\w*cloud_area_fraction",
        names="cloudcover cloudiness cloudfraction clt tcc nubosidad nebulosite nebulosidade "
        "cloudamount bedeckungsgrad bewolking",
        codes="cloud clouds cc n ng nm",
    ),
    Quantity(
        "fraction",
        ("share",),
        low=0,
        high=100,
        intermittent=False,
        standard_names=r"\w*(area_fraction|albedo)|volume_fraction_of_\w+",
        names="albedo siconc",
        codes="soilmoisture snowcover",
    ),
    Quantity(
        "wind_speed",
        ("speed",),
        low=0,
        high=115,
        intermittent=False,
        proportional=True,
        at_most="gust",
        standard_names="wind_speed",
        names="windspeed wspd wdsp sfcwind awnd velmedia windgeschwindigkeit windsnelheid "
        "velocidadviento velocidaddelviento velocidadedovento vitesseduvent vindhastighet "
        "windspd windvel windvelocity sknt 風速 风速",
        codes="wind viento vento vent ws ff fg fh fm ffm ws2m ws10m si10",
        headers="wind(speed)?|viento",
    ),
    Quantity(
        "gust",
        ("speed",),
        low=0,
        high=115,
        intermittent=False,
        proportional=True,
        standard_names="wind_speed_of_gust",
        extremes={
            "maximum": "gust gusts windgust windgusts gustspeed windgustspeed windspeedofgust wsfg "
            "racha rafale rafales rajada raffica windboe windspitze windstoot wpgt fxx fxi"
        },
        codes="fx",
        headers="windgust",
    ),
    Quantity(
        "direction",
        ("angle",),
        circle=True,
        standard_names=r"\w+_(from|to)_direction\w*|direction_of_\w+_velocity",
        names="winddir winddirection wdir wnddir gustdir gustdirection windgustdirection "
        "windfromdirection wavedirection ddvec wdf2 wdf5 wdfg windrichtung windrichting "
        "direccionviento direcciondelviento direcaodovento directionduvent direzionevento "
        "windbearing windangle winddeg winddegree dirviento drct vindretning vindriktning "
        "風向 风向",
        codes="direction direccion direcao direzione richtung dir dd ddd wd wddir d mwd dxy dxi "
        "wd10m heading bearing azimuth",
        headers=r"winddir\w*",
    ),
    Quantity(
        "pressure",
        ("pressure",),
        low=0,
        standard_names=r"(surface_)?air_pressure\w*|water_vapor_(partial_pressure|saturation_deficit)\w*",
        names="pressure presion pression pressao pressione luftdruck luchtdruk slp mslp psl vpd",
        codes="p pp pg ps sp pres msl",
        headers="pressure|presion|slp",
    ),
    Quantity(
        "sunshine",
        ("duration",),
        low=0,
        intermittent=False,
        proportional=True,
        daylight="duration",
        standard_names="duration_of_sunshine",
        names="sunshine sunhours sund tsun sdk insolacion insolacao sonnenscheindauer "
        "sonnenschein zonneschijn zonneschijnduur ensoleillement soleggiamento 日照時間 日照时数",
        codes="sun sol ss sq ssd inst insolation",
        headers="sunshine",
    ),
    Quantity(
        "radiation",
        ("radiation", "energy"),
        low=0,
        intermittent=False,
        proportional=True,
        daylight="light",
        standard_names=r"(integral_wrt_time_of_)?(surface|toa)_(\w+_)?(down|up)welling_"
        r"(shortwave|photosynthetic)\w*|(surface_)?direct_\w*shortwave\w*",
        names="solarradiation globalradiation shortwave irradiance rsds ssrd ghi dni dhi swin "
        "swdown srad ppfd globalstrahlung radiacionsolar radiacionglobal radiacaoglobal "
        "rayonnementglobal globalestraling solarrad glorad swdwn 日射量",
        codes="radiation radiacion radiacao rayonnement straling solar insolation "
        "rad rg rs q qq glo par",
        headers="radiation",
    ),
    Quantity(
        "snow",
        ("depth",),
        low=0,
        intermittent=False,
        proportional=True,
        standard_names=r"surface_snow_(thickness|amount)|\w+_of_surface_snow(_amount)?",
        names="snowdepth snowheight snowpack snowwater snowwaterequivalent swe snwd wesd wteq snd "
        "snw shk snowongrnd snowonground hauteurneige schneehoehe schneehohe "
        "sneeuwhoogte snodybde snodjup lumensyvyys 積雪 积雪深度",
        codes="sd hs sde neige nieve neve",
        headers="snow(depth)?",
    ),
    Quantity(
        "flow",
        ("discharge", "depth"),
        low=0,
        intermittent=False,
        proportional=True,
        standard_names=r"water_volume_transport_in_river_channel|\w*runoff_(flux|amount)",
        names="discharge streamflow riverflow runoff qobs caudal vazao abfluss durchfluss portata "
        "afvoer vannforing przeplyw 流量",
        codes="flow inflow outflow debit q dis",
        headers="flow|discharge",
    ),
    Quantity(
        "concentration",
        ("concentration",),
        low=0,
        intermittent=False,
        proportional=True,
        standard_names=r"(mass|mole|number)_(concentration|fraction)_of_\w+|specific_humidity",
        names="pm25 pm2p5 pm10 no2 so2 o3 ozone specifichumidity absolutehumidity huss",
        codes="concentration co no nox co2",
    ),
    Quantity("category", categorical=True),
    # Measured, and free to take any value.
    Quantity("none", headers=r"level|evap\w*|value"),
)
QUANTITIES = {quantity.name: quantity for quantity in _TABLE}

STATISTICS: dict[Statistic, str] = {
    "minimum": "min minimum minimal minima minimo minimale lowest",
    "mean": "mean avg average media medio med moy moyenne mittel",
    "maximum": "max maximum maximal maxima maximo maximale highest",
}

# Words that leave a quantity what it is.
NEUTRAL = (
    "daily monthly hourly annual day total totals sum amount accumulated observed obs air near "
    "surface relative relativa rel duration rate river of the at in de del do da du diaria 2m 10m "
    "tag tages summe"
)

# With one of these words, a variable is made from a quantity and is not that quantity.
DERIVED = (
    r"anom\w*|changes?|diff(erence)?s?|delta|departures?|deviations?|tendency|trend|increments?|"
    r"log(10|2|1p|arithm\w*)?|ln|sqrt|bias|errors?|err|residuals?|z?scores?|standardi[sz]ed|"
    r"normali[sz]ed|detrended|index|probab\w*|ratio|number|count|std|stdev|stddev|stderr|variance|"
    r"range|depression|minus|net|balance|longwave|component|zonal|meridional|eastward|northward|"
    r"sine?|cos(ine)?|gradient|rank|percentile|quantile|days|ph|d18o|d2h"
)

# With one of these, a temperature is not the air's.
OTHER_BODIES = "soil sea water ground grass skin road snow wet wetbulb apparent potential dew"

# Columns of codes, of quality and of clock times. The patterns take words joined by spaces.
_CHECKED = "|".join([*" ".join(COLUMNS.values()).split(), "tm|ss|sd|pp|hu|cc|dd|fg|fx|qq|ff|ffm"])
CODE_WORDS = (
    r"\b(codes?|codigo|flags?|qc|qa|qf|qn|quality|qualitaet|qualitat|qualite|calidad|status|"
    r"category|class|type|id|attributes|weathercode|(qc|[mqs])flags?|qualitaets|kvalitet|icon|wx|"
    r"mask)\b|\w source$|"
    r"^(ww|w1|w2|coco|rskf|wrtr|wawa|frshtt|w[tv]\d\d|(present |past )?weather|is \w+|record|"
    rf"state of (the )?ground|station number|q ?({_CHECKED})|({_CHECKED}) q)$"
)
MEASURED_ALL_THE_SAME = r"(air|water) quality|(drought|moisture) code|quality (controlled|checked)"
CLOCK_WORDS = (
    r"^(time|hour|hora|heure|uhrzeit|date) (of|de|du|der|max|min|obs|t ?max|t ?min)|"
    r"^hora ?(t|hr|pres|racha|pint)|\w (time|hour|hora|hhmm)$|"
    r"^(year|month|day|hour|minute|doy|time|date|sunrise|sunset|obstime|pgtm|fmtm|"
    r"timestamp|dayofyear|day of year|weekday|"
    r"(tx|tn|fhx|fhn|fxx|rhx|px|pn|ux|un|vvn|vvx)h|h(tn|tx|xi|xy|un|ux))$"
)
CODE_UNITS = r".*\bcode\b.*|category|class|flag|hh:?mm(:?ss)?|unixtime|.* since .*"
