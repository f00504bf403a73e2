"""The public databases that we know: who made each, where it is published, and what we take."""

from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from ecgnet.errors import EcgnetError


class Unreachable(EcgnetError):
    """A known database is not on disk, and cannot be had."""


@dataclass(frozen=True)
class Database:
    name: str
    version: str  # PhysioNet's, or a commit
    title: str
    authors: str
    _: KW_ONLY
    project: str = ""  # its name on PhysioNet, if that is not `name`
    repository: str = ""  # owner/name on GitHub, if it is not on PhysioNet
    licence: str = "Open Data Commons Attribution License 1.0"
    files: tuple[str, ...] = ("*",)  # patterns of the published files that are fetched
    unpacked: tuple[str, ...] = ()  # patterns of the names that are taken out of its zip files
    records: str = "*.hea"  # the pattern of the file that each record has

    @property
    def credit(self) -> str:
        origin = "PhysioNet (Goldberger and others, 2000)"
        if self.repository:
            origin = f"github.com/{self.repository}"
        return (
            f"{self.title} {self.version} ({self.authors}), from {origin}, under the {self.licence}"
        )


DATABASES = {
    database.name: database
    for database in (
        Database("mitdb", "1.0.0", "MIT-BIH Arrhythmia Database", "Moody and Mark"),
        Database("svdb", "1.0.0", "MIT-BIH Supraventricular Arrhythmia Database", "Greenwald"),
        Database("nstdb", "1.0.0", "MIT-BIH Noise Stress Test Database", "Moody, Muldrow and Mark"),
        Database("ludb", "1.0.1", "Lobachevsky University ECG Database", "Kalyakulina and others"),
        Database(
            "incartdb",
            "1.0.0",
            "St Petersburg INCART 12-lead Arrhythmia Database",
            "Yakushenko and others",
        ),
        Database("vfdb", "1.0.0", "MIT-BIH Malignant Ventricular Ectopy Database", "Greenwald"),
        Database(
            "cinc2015",
            "1.0.0",
            "PhysioNet/CinC Challenge 2015",
            "Clifford and others",
            project="challenge-2015",
            files=("training.zip",),
            unpacked=("[abftv]*.hea", "[abftv]*.mat", "ALARMS"),
        ),
        Database(
            "cinc2017",
            "1.0.0",
            "PhysioNet/CinC Challenge 2017",
            "Clifford and others; recordings given by AliveCor",
            project="challenge-2017",
            files=("training2017.zip", "REFERENCE-v3.csv"),
            unpacked=("A*.hea", "A*.mat"),
        ),
        Database(
            "ecg-arrhythmia",
            "1.0.0",
            "A Large Scale 12-lead Electrocardiogram Database for Arrhythmia Study",
            "Zheng and others",
            licence="Creative Commons Attribution 4.0 licence",
            files=("WFDBRecords/01/*", "WFDBRecords/02/020/*", "LICENSE.txt"),  # 1,100 of 45,152
            records="JS*.hea",
        ),
        Database("aftdb", "1.0.0", "AF Termination Challenge Database", "Moody"),
        # Of the rest we take beat times and labels, and no signals.
        Database(
            "afdb",
            "1.0.0",
            "MIT-BIH Atrial Fibrillation Database",
            "Moody and Mark",
            files=("*.hea", "*.atr", "*.qrs", "*.qrsc"),
        ),
        Database(
            "nsr2db",
            "1.0.0",
            "Normal Sinus Rhythm RR Interval Database",
            "Stein and Goldsmith",
            files=("*.hea", "*.ecg"),
        ),
        Database(
            "ltstdb", "1.0.0", "Long Term ST Database", "Jager and others", files=("*.hea", "*.atr")
        ),
        Database(
            "vitaldb-arrdb",
            "dccaf30",
            "VitalDB Arrhythmia Database",
            "Eun and others, 2025",
            repository="vitaldb/arrdb",
            licence="MIT License",
            files=("dccaf30.zip",),
            unpacked=("Annotation_file_*.csv", "metadata.csv", "LICENSE"),
            records="Annotation_file_*.csv",
        ),
    )
}


def holds_records(folder: Path, pattern: str = "*.hea") -> bool:
    return any(any(folder.glob("*/" * depth + pattern)) for depth in range(4))
