"""The colour names that R has and Matplotlib lacks, as they arrive in files from Seurat.

R takes its names from the X Window System, and the values are those of X.Org's `rgb.txt`.
"""

from matplotlib.colors import CSS4_COLORS

#: The families whose shades 1 to 4, such as ``dodgerblue3``, follow from the plain colour: the
#: first is that colour at full brightness, and each has a share of the first one's light.
_REGULAR = """
antiquewhite aquamarine azure bisque blue brown burlywood chartreuse chocolate cornsilk cyan
darkgoldenrod darkolivegreen darkorchid darkseagreen darkslategray deeppink deepskyblue
dodgerblue firebrick gold goldenrod green honeydew ivory lavenderblush lemonchiffon lightblue
lightcyan lightgoldenrod lightsalmon lightsteelblue lightyellow magenta mediumorchid
mediumpurple mistyrose navajowhite olivedrab orange orangered orchid palegreen paleturquoise
palevioletred peachpuff red rosybrown seagreen seashell sienna slateblue slategray snow
springgreen steelblue thistle tomato wheat yellow
"""
_LIGHT = 1, 0.9356, 0.8066, 0.5484
#: The shades of the other families.
_SHADES = {
    "cadetblue": "98f5ff 8ee5ee 7ac5cd 53868b",
    "coral": "ff7256 ee6a50 cd5b45 8b3e2f",
    "darkorange": "ff7f00 ee7600 cd6600 8b4500",
    "hotpink": "ff6eb4 ee6aa7 cd6090 8b3a62",
    "indianred": "ff6a6a ee6363 cd5555 8b3a3a",
    "khaki": "fff68f eee685 cdc673 8b864e",
    "lightpink": "ffaeb9 eea2ad cd8c95 8b5f65",
    "lightskyblue": "b0e2ff a4d3ee 8db6cd 607b8b",
    "maroon": "ff34b3 ee30a7 cd2990 8b1c62",
    "pink": "ffb5c5 eea9b8 cd919e 8b636c",
    "plum": "ffbbff eeaeee cd96cd 8b668b",
    "purple": "9b30ff 912cee 7d26cd 551a8b",
    "royalblue": "4876ff 436eee 3a5fcd 27408b",
    "salmon": "ff8c69 ee8262 cd7054 8b4c39",
    "skyblue": "87ceff 7ec0ee 6ca6cd 4a708b",
    "tan": "ffa54f ee9a49 cd853f 8b5a2b",
    "turquoise": "00f5ff 00e5ee 00c5cd 00868b",
    "violetred": "ff3e96 ee3a8c cd3278 8b2252",
}
_OTHERS = {
    "lightgoldenrod": "#eedd82",
    "lightslateblue": "#8470ff",
    "navyblue": "#000080",
    "violetred": "#d02090",
}


def _all_names() -> dict[str, str]:
    names = dict(_OTHERS)
    for family in _REGULAR.split():
        plain = bytes.fromhex(str((CSS4_COLORS | _OTHERS)[family]).removeprefix("#"))
        first = [255 * level // max(plain) for level in plain]
        for number, light in enumerate(_LIGHT, start=1):
            names[f"{family}{number}"] = "#" + bytes(int(light * level) for level in first).hex()
    for family, shades in _SHADES.items():
        for number, shade in enumerate(shades.split(), start=1):
            names[f"{family}{number}"] = f"#{shade}"
    for percent in range(101):
        level = int(percent * 2.55 + 0.5)
        names[f"grey{percent}"] = names[f"gray{percent}"] = "#" + 3 * f"{level:02x}"
    return names


R_COLOURS = _all_names()
