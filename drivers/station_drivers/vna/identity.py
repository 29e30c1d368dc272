"""Which driver suits an identity. The model decides, since one maker has several dialects."""

import re

_DRIVER_BY_MODEL = {
    r"E50[67]\d.*": "keysight-ena",
    r"(N52\d\d|N338\d|E83\d\d|E880\d|E508\d|[PM]50\d\d|[PM]9[348]\d\d).*": "keysight-pna",
    r"Z[NV][ABCDLT].*": "rohde-schwarz",
    r"87(19|2[02]|5[23]).*": "hp-8753",
    r"LIBREVNA.*": "librevna",
}
# These share one program, whatever the model.
_COPPER_MOUNTAIN = ("CMT", "PLANAR", "COPPER MOUNTAIN")


def model_of(identity: str) -> str:
    return [*identity.split(","), ""][1].strip().upper()


def driver_for(identity: str) -> str | None:
    if identity.strip().upper().startswith(_COPPER_MOUNTAIN):
        return "copper-mountain"
    if identity.strip().upper().startswith("ANRITSU"):
        return "anritsu"
    model = model_of(identity)
    return next((name for key, name in _DRIVER_BY_MODEL.items() if re.fullmatch(key, model)), None)
