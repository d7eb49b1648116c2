"""Invented photometer files in each layout. The AOD is 0.2 at 500 nm, with an Ångström exponent of 1."""

DATES = ("03:02:2006", "14:02:2006", "15:02:2006")
_NAMES = "AOD_1020nm,AOD_870nm,AOD_675nm,AOD_551nm,AOD_500nm,AOD_440nm"
_VALUES = ",".join("-999.000000" if nm == 551 else f"{100 / nm:.6f}" for nm in (1020, 870, 675, 551, 500, 440))
_SITE = "Data_Quality_Level,AERONET_Site_Name,Site_Latitude(Degrees),Site_Longitude(Degrees),Site_Elevation(m)"


def download(site="Isle", level="2.0", dates=DATES, elevation=12):
    titles = (
        f"AERONET Version 3;\n{site}\nVersion 3: AOD Level {level}\nInvented data.\nContact: none\nAll Points,UNITS\n"
    )
    place = f"lev{level.replace('.', '')},{site},-20.500000,57.250000,{elevation:.6f}"
    rows = [f"{date},13:{10 + i}:30,{_VALUES},-999.000000,-999.000000,{place}\n" for i, date in enumerate(dates)]
    return titles + f"Date(dd:mm:yyyy),Time(hh:mm:ss),{_NAMES},AOD_Empty,AOD_Empty,{_SITE}\n" + "".join(rows)


def web_service():
    header, *rows = download().splitlines()[6:]
    titles = "AERONET Data Download (Version 3 Direct Sun)\nAERONET Version 3;\nVersion 3: AOD Level 2.0\n"
    return titles + f"AERONET_Site,{header}\n" + "".join(f"Isle,{row}\n" for row in rows)


def ship(level="2.0", minute=10, extra=""):
    titles = f"Version 3; LEVEL {level} Maritime Aerosol Network (MAN) Measurements\nCruise_06\nPI=none\n"
    names = f"Air Mass,Latitude,Longitude,{_NAMES},Microtops_Number{extra and ',' + extra}"
    header = f"Date(dd:mm:yyyy),Time(hh:mm:ss),{names}\n"
    rows = [
        f"{date},13:{minute}:30,1.400000,{-20 - i}.000000,57.000000,{_VALUES},7{extra and ',5'}\n"
        for i, date in enumerate(DATES)
    ]
    return titles + header + "".join(rows)


VERSION_2 = (
    "Level 2.0. Quality Assured Data.\nVersion 2 Direct Sun Algorithm\n"
    "Location=Isle,long=57.250,lat=-20.500,elev=12,Nmeas=3,PI=none,Email=none\nAOD Level 2.0,All Points\n"
    f"Date(dd-mm-yy),Time(hh:mm:ss),Julian_Day,{_NAMES.replace('AOD', 'AOT').replace('nm', '')}\n"
    + "".join(
        f"{date},13:{10 + i}:30,{31 + int(date[:2])}.55,{_VALUES.replace('-999.000000', 'N/A')}\n"
        for i, date in enumerate(DATES)
    )
)


def _of_type(title, rows, place):
    """A table of aerosol type. ``rows`` has ``site``, ``time``, ``latitude``, ``longitude`` and the file's columns."""
    when = {"Date(dd:mm:yyyy)": rows["time"].dt.strftime("%d:%m:%Y"), "Time(hh:mm:ss)": rows["time"].dt.strftime("%T")}
    names = {"site": "AERONET_Site", **{axis: f"{place}{axis.title()}(Degrees)" for axis in ("latitude", "longitude")}}
    table = rows.assign(**when, **{f"{place}Elevation(m)": 5}).drop(columns="time").rename(columns=names)
    titles = f"AERONET Version 3\nVersion 3: {title}\nSIMULATED\nAll Points,UNITS\n"
    return titles + table.to_csv(index=False, float_format="%.6f", na_rep="-999.")


def sda(places, green, fine_fraction):
    """An SDA file whose fine mode has an exponent of 2, from the AOD and the fine fraction at 558 nm."""
    fine = green * fine_fraction * (500 / 558) ** -2
    total = fine + green * (1 - fine_fraction) * (500 / 558) ** 0.15
    columns = {
        "Total_AOD_500nm[tau_a]": total,
        "Fine_Mode_AOD_500nm[tau_f]": fine,
        "FineModeFraction_500nm[eta]": fine / total,
        "Angstrom_Exponent(AE)-Total_500nm[alpha]": (2 * fine - 0.15 * (total - fine)) / total,
        "dAE/dln(wavelength)-Total_500nm[alphap]": -(2.15**2) * fine * (total - fine) / total**2,
        "AE-Fine_Mode_500nm[alpha_f]": 2.0,
    }
    return _of_type("SDA Retrieval Level 2.0", places.assign(**columns), "Site_").replace("Date(", "Date_(")


def inversions(places, green, albedo, nonspherical):
    """An inversion file with an exponent of 1, and an albedo that falls by 0.01 in 100 nm."""
    columns = {"Sphericity_Factor(%)": 100 * (1 - nonspherical)}
    for nm in (440, 675, 870, 1020):
        columns[f"AOD_Coincident_Input[{nm}nm]"] = green * 558 / nm
        columns[f"Single_Scattering_Albedo[{nm}nm]"] = albedo - 1e-4 * (nm - 558)
    return _of_type("Almucantar Level 2.0 Inversion", places.assign(**columns), "")
