"""Rate tables in the Society of Actuaries' XTbML."""

from xml.etree.ElementTree import Element

import pandas as pd

from almkit.errors import InputError
from almkit.tables import sizes


def is_xtbml(data: bytes) -> bool:
    return b"<XTbML" in data[:2000].replace(b"\0", b"")


def read_xtbml(data: bytes) -> tuple[pd.DataFrame, list[str]]:
    """A column of ages, then one of rates or one for each year; and any warnings."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import ParseError, fromstring

    sizes.require("bytes of XML", len(data), sizes.STUDY_BYTES)
    try:
        root = fromstring(data)
        tables = root.findall("{*}Table")
        if not tables:
            raise ValueError("it has no table")
        if float(tables[-1].findtext("{*}MetaData/{*}ScalingFactor") or 0):
            raise ValueError("its rates have a scaling factor")
        axes = tables[-1].findall("{*}Values/{*}Axis")
        if len(axes) == 1 and axes[0].find("{*}Axis") is None:
            name = (root.findtext("{*}ContentClassification/{*}TableName") or "qx").strip()
            frame = pd.DataFrame({name: _rates(axes[0])})
        else:
            frame = pd.DataFrame({int(axis.attrib["t"]): _rates(axis) for axis in axes}).T
    except (ParseError, DefusedXmlException, ValueError, KeyError, LookupError) as error:
        raise InputError(f"it is not XTbML that can be read ({error})") from error
    warning = f"it holds {len(tables)} tables, such as select and ultimate; the last was read."
    return frame.reset_index(names="age"), [warning] * (len(tables) > 1)


def _rates(axis: Element) -> dict[int, float]:
    return {
        int(cell.attrib["t"]): float((cell.text or "").strip() or "nan") for cell in axis.iterfind(".//{*}Y")
    }
