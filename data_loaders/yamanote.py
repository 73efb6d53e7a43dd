"""The stations of Tokyo's Yamanote loop line."""

import geopandas as gpd

# Name, Japanese name, longitude and latitude, anticlockwise from Tokyo. Derived from
# the railway data (N02, 2022) of Japan's Ministry of Land, Infrastructure, Transport
# and Tourism, CC BY 4.0.
STATIONS = [
    ("Tokyo", "東京", 139.767269, 35.681097),
    ("Kanda", "神田", 139.770875, 35.69177),
    ("Akihabara", "秋葉原", 139.773045, 35.698535),
    ("Okachimachi", "御徒町", 139.774715, 35.707195),
    ("Ueno", "上野", 139.776469, 35.713312),
    ("Uguisudani", "鶯谷", 139.77803, 35.721455),
    ("Nippori", "日暮里", 139.77115, 35.727572),
    ("Nishi-Nippori", "西日暮里", 139.76678, 35.732083),
    ("Tabata", "田端", 139.761575, 35.737475),
    ("Komagome", "駒込", 139.748054, 35.736862),
    ("Sugamo", "巣鴨", 139.74035, 35.73372),
    ("Otsuka", "大塚", 139.72794, 35.731785),
    ("Ikebukuro", "池袋", 139.711085, 35.730275),
    ("Mejiro", "目白", 139.70628, 35.72039),
    ("Takadanobaba", "高田馬場", 139.703829, 35.712904),
    ("Shin-Okubo", "新大久保", 139.700255, 35.70093),
    ("Shinjuku", "新宿", 139.700648, 35.689852),
    ("Yoyogi", "代々木", 139.70221, 35.683795),
    ("Harajuku", "原宿", 139.702692, 35.671319),
    ("Shibuya", "渋谷", 139.701645, 35.658093),
    ("Ebisu", "恵比寿", 139.710125, 35.64668),
    ("Meguro", "目黒", 139.71583, 35.63292),
    ("Gotanda", "五反田", 139.723534, 35.626306),
    ("Osaki", "大崎", 139.728245, 35.619945),
    ("Shinagawa", "品川", 139.738535, 35.628135),
    ("Takanawa Gateway", "高輪ゲートウェイ", 139.740644, 35.635379),
    ("Tamachi", "田町", 139.747605, 35.64574),
    ("Hamamatsucho", "浜松町", 139.757125, 35.65541),
    ("Shinbashi", "新橋", 139.758465, 35.666298),
    ("Yurakucho", "有楽町", 139.76326, 35.67504),
]
HOTSPOTS = ("Tokyo", "Akihabara", "Ikebukuro", "Shinjuku", "Shibuya", "Shinbashi")


def load_yamanote_stations(hotspots_only: bool = False) -> gpd.GeoDataFrame:
    """The 30 stations of the Yamanote line, as points for a map. Needs no network.

    Parameters
    ----------
    hotspots_only : bool
        Keep only the six stations at which the paper finds hotspots of violent crime.

    Returns
    -------
    GeoDataFrame
        In EPSG:4326, with ``name``, ``name_ja`` and ``hotspot``.

    Examples
    --------
    >>> from spatial_quantile.data_loaders import load_yamanote_stations
    >>> len(load_yamanote_stations(hotspots_only=True))
    6
    """
    kept = [row for row in STATIONS if row[0] in HOTSPOTS or not hotspots_only]
    names, japanese, longitudes, latitudes = zip(*kept, strict=True)
    return gpd.GeoDataFrame(
        {"name": names, "name_ja": japanese, "hotspot": [n in HOTSPOTS for n in names]},
        geometry=gpd.points_from_xy(longitudes, latitudes),
        crs=4326,
    )
