"""Example data, one row per patient, from Terry Therneau's R package survival (LGPL).

CREDITS.md, beside the files, gives the licence and the studies in full.
"""

from collections.abc import Callable
from importlib.resources import files

import pandas as pd

__all__ = ["EXAMPLES", "load_colon", "load_heart", "load_pbc", "load_retinopathy", "load_udca"]


def _load(name: str) -> pd.DataFrame:
    with (files(__name__) / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)


def load_heart() -> pd.DataFrame:
    """The 69 Stanford patients who received a heart transplant.

    Returns
    -------
    DataFrame
        - ``age``: years, at acceptance into the programme.
        - ``mismatch``: tissue mismatch score; missing for 4 patients.
        - ``wait``: days from acceptance to the transplant.
        - ``survival``, ``death``: days from the transplant, and 1 for a death. One time is 0.

    References
    ----------
    Crowley and Hu (1977), Journal of the American Statistical Association 72, 27–36.
    From ``jasa`` in Therneau's R package survival (LGPL).

    Examples
    --------
    >>> load_heart().shape
    (69, 5)
    """
    return _load("heart")


def load_colon() -> pd.DataFrame:
    """Recurrence and death of 929 patients in a trial of adjuvant therapy for colon cancer.

    A patient who died without a recurrence has the recurrence censored at death, which is not
    independent censoring. Recurrence-free survival is ``recurrence_time`` with the event
    ``recurrence | (death & (death_time == recurrence_time))``.

    Returns
    -------
    DataFrame
        - ``id``; ``treatment``: "Obs" (observation), "Lev" (levamisole) or "Lev+5FU".
        - ``male``: 0/1. ``age``: years.
        - ``obstruction``, ``perforation`` (of the colon), ``adherence`` (to other organs): 0/1.
        - ``nodes``: positive lymph nodes; missing for 18. ``over_4_nodes``: 0/1; as in the
          source, it disagrees with ``nodes`` for a few patients.
        - ``differentiation``: 1 well, 2 moderate, 3 poor; missing for 23.
        - ``extent``: 1 submucosa, 2 muscle, 3 serosa, 4 contiguous structures.
        - ``late_registration``: 1 for a long time from surgery to registration.
        - ``recurrence_time``, ``recurrence``; ``death_time``, ``death``: days, and 1 for an event.

    References
    ----------
    Laurie et al. (1989), Journal of Clinical Oncology 7, 1447–1456.
    Moertel et al. (1990), New England Journal of Medicine 322, 352–358.
    From ``colon`` in Therneau's R package survival (LGPL).

    Examples
    --------
    >>> int(load_colon()["death"].sum())
    452
    """
    return _load("colon")


def load_retinopathy() -> pd.DataFrame:
    """Loss of vision in both eyes of 197 patients in the Diabetic Retinopathy Study.

    One eye of each patient, chosen at random, had laser treatment; the other is its control.

    Returns
    -------
    DataFrame
        - ``id``; ``laser``: "argon" or "xenon"; ``treated_eye``: "left" or "right".
        - ``age``: years, at the diagnosis of diabetes. ``adult_onset``: 1 from age 20.
        - ``treated_risk``, ``control_risk``: each eye's risk score, 6 to 12.
        - ``treated_time``, ``treated_loss``; ``control_time``, ``control_loss``: months, less the
          6.5 before which no loss could be confirmed, and 1 for a loss of vision.

    References
    ----------
    Huster, Brookmeyer and Self (1989), Biometrics 45, 145–156.
    From ``retinopathy`` in Therneau's R package survival (LGPL).

    Examples
    --------
    >>> load_retinopathy()[["treated_loss", "control_loss"]].sum().tolist()
    [54, 101]
    """
    return _load("retinopathy")


def load_udca() -> pd.DataFrame:
    """Eight types of event in 170 patients with primary biliary cirrhosis.

    The trial compared ursodeoxycholic acid (UDCA) with placebo. An event that was not seen is
    censored at the last visit; 5 deaths and 5 transplants came after that visit.

    Returns
    -------
    DataFrame
        - ``id``; ``treated``: 1 for UDCA; ``stage`` of disease: 0/1.
        - ``bilirubin``, ``risk_score`` (Mayo; missing for one patient): at entry.
        - ``<event>_time`` in days and ``<event>`` (1 if seen), for ``progression`` (histologic),
          ``varices``, ``ascites``, ``encephalopathy``, ``doubling`` (of bilirubin),
          ``worsening`` (of symptoms), ``transplant`` and ``death``.

    References
    ----------
    Lindor et al. (1994), Gastroenterology 106, 1284–1290.
    From ``udca`` and ``udca2`` in Therneau's R package survival (LGPL).

    Examples
    --------
    >>> load_udca()[["varices", "death"]].sum().tolist()
    [25, 16]
    """
    return _load("udca")


def load_pbc() -> pd.DataFrame:
    """Death or liver transplant in 418 Mayo Clinic patients with primary biliary cirrhosis.

    The first 312 took part in a trial of D-penicillamine. The others have fewer measurements.

    Returns
    -------
    DataFrame
        - ``id``; ``treatment``: "penicillamine" or "placebo", and missing outside the trial.
        - ``age``: years. ``sex``: "f" or "m".
        - ``bili`` (bilirubin, mg/dl), ``albumin`` (g/dl), ``protime`` (prothrombin time in
          seconds; missing for 2), ``platelet`` (count; missing for 11), and ``copper`` (in urine,
          µg a day; missing for 108).
        - ``edema``: 0 none, 0.5 untreated or relieved by diuretics, 1 despite them.
        - ``stage``: histologic, 1 to 4; missing for 6.
        - ``time``, ``status``: days, and 0 censored, 1 transplant, 2 death.

    References
    ----------
    Therneau and Grambsch (2000), Modeling Survival Data, Springer.
    From ``pbc`` in Therneau's R package survival (LGPL).

    Examples
    --------
    >>> load_pbc()["status"].value_counts().sort_index().tolist()
    [232, 25, 161]
    """
    return _load("pbc")


EXAMPLES: dict[str, Callable[[], pd.DataFrame]] = {
    "heart": load_heart,
    "colon": load_colon,
    "retinopathy": load_retinopathy,
    "udca": load_udca,
    "pbc": load_pbc,
}
"""The loaders, by the names that the command line's ``--example`` takes."""
