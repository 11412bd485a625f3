"""Which of a shop's filaments a sliced file goes to."""

import json

import pytest

from support.floor import Floor, write_shop

FILAMENTS = {
    "black": ("PLA", "#141414"),
    "white": ("Silk PLA", "#ffffff"),
    "ivory": ("PLA+", "#fffff0"),
    "orange": ("PLA", "#ff8000"),
    "red": ("PLA", "#c01818"),
    "blue": ("PLA", "#1848c0"),
    "petg": ("PET-G", "#141414"),
    "carbon": ("PETG-CF", "#141414"),
    "nylon": ("PA12 CF15", ""),
    "abs": ("ABS", "#808080"),
    "other abs": ("ABS", "#828282"),
    "own blend": ("Fishy", "#000000"),
}
FOUR_SLOTS = (
    "; filament_colour = #FFFFFF;#000000;#C01818;#1848C0\n; filament_type = PLA;PLA;PLA;PLA\n"
)
BAMBU = "; CONFIG_BLOCK_START\n; extruder_colour = #FF8000\n" + FOUR_SLOTS


@pytest.fixture(scope="module")
def parts_of(tmp_path_factory):
    filaments = [
        {"name": name, "material": material, "colour": colour, "sizes": [1000], "places": 1}
        for name, (material, colour) in FILAMENTS.items()
    ]
    with Floor(write_shop(tmp_path_factory.mktemp("shop"), *filaments)) as floor:
        yield lambda gcode: json.loads(floor.send("files", gcode.encode())[1])["parts"]


@pytest.mark.parametrize(
    ("material", "colour", "filament"),
    [
        ("PLA", "#000000", "black"),
        ("pla", "#FF8A10FF", "orange"),
        ("PLA", "#FFFFFF", "white"),
        ("PLA", "#FFFFF8", None),
        ("PLA", "#FFFF00", None),
        ("PLA", "#C0C0C0", None),
        ("PLA", "#000060", None),
        # The package coloraide puts these at 9.7 and 10.3 from blue, and from red.
        ("PLA", "#5039EF", "blue"),
        ("PLA", "#4967B6", None),
        ("PLA", "#B53F04", "red"),
        ("PLA", "#BA4E23", None),
        ("PLA", "", None),
        ("PLA-CF", "#141414", None),
        ("PETG", "#141414", "petg"),
        ("PETG", "", "petg"),
        ("PETG", "#FFFFFF", None),
        ("PETG-CF", "#141414", "carbon"),
        ("PET", "#141414", None),
        ("PA12-CF", "#00FF00", "nylon"),
        ("PA6-CF", "#00FF00", None),
        ("ABS", "#808080", None),
        ("FISHY", "#000000", "own blend"),
        ("Fish", "#000000", None),
        ("", "#C01818", "red"),
        ("", "#141414", None),
    ],
)
def test_the_material_is_the_same_and_one_colour_is_clearly_closest(
    parts_of, material, colour, filament
):
    (part,) = parts_of(
        f"; filament used [g] = 5\n; filament_type = {material}\n; filament_colour = {colour}\n"
    )
    assert part["filament"] == filament


@pytest.mark.parametrize(
    ("gcode", "expected"),
    [
        (FOUR_SLOTS + "; filament used [g] = 0, 7, 9\n", [(1, 7, "black"), (2, 9, "red")]),
        (FOUR_SLOTS + '; filament used [g] = 7, 9\n; extruder_colour = "";#FF8000;"";""\n',
         [(0, 7, "white"), (1, 9, "orange")]),
        (BAMBU + "; total filament weight [g] : 7,9\n; filament: 1,4\n",
         [(0, 7, "white"), (3, 9, "blue")]),
        (BAMBU + "; total filament weight [g] : 7\nT1000\nT2\nT255\n", [(2, 7, "red")]),
        (BAMBU + "; total filament weight [g] : 7,9\nT3\nT1 ; next\n",
         [(1, 7, "black"), (3, 9, "blue")]),
        (BAMBU + "; total filament weight [g] : 7,9\nT3\n", [(0, 7, None), (1, 9, None)]),
        (BAMBU + "; total filament weight [g] : 7\n", [(0, 7, None)]),
        (FOUR_SLOTS + "; total filament used [g] = 7\nT0\nT1\n", [(0, 7, None)]),
    ],
)  # fmt: skip
def test_a_weight_stays_with_its_slot_or_has_no_filament(parts_of, gcode, expected):
    assert [(p["slot"], p["grams"], p["filament"]) for p in parts_of(gcode)] == expected
