"""The data sets that have names: what each is, whom to cite, where it lies, and how it is read."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..parameters.space import Parameter
from .bao import BAO
from .base import AbstractLikelihood
from .candl import Candl, read_act_lensing
from .data import PLANCK_LOW_L, PLIK_LITE, RAW, Source
from .dataset import read_dataset
from .low_ell import Commander, LogNormalBins, SimAll
from .plik_lite import PlikLite
from .supernovae import Supernovae
from .untested import read_bk15, read_bk18, read_spt3g_d1, read_sroll2


class Entry(NamedTuple):
    """A data set: a line about it, the arXiv numbers to cite, its files, and their reader."""

    about: str
    citation: str
    source: Source
    read: Callable[[Path, str], AbstractLikelihood]  # from the source's file and the entry's name


def read_bao(path: Path, name: str | None = None) -> BAO:
    """The covariance of NAME_mean.txt is NAME_cov.txt. Any other file has its own errors."""
    has_matrix = path.stem.endswith("_mean")
    matrix = path.with_stem(path.stem.removesuffix("_mean") + "_cov") if has_matrix else None
    return BAO.from_files(path, matrix, name)


def _source(folder: str, file: str, *others: str, page: str) -> Source:
    """For files that have the same names in the folders `others`, and are not downloaded."""
    return Source(folder, file, tuple(f"{other}/{file}" for other in others), page=page)


def _low_l(name: str, folder: str, file: str, *others: str, has_hashes: bool = True) -> Source:
    """Cobaya publishes these as archives. A third party's repository has a copy of them."""
    archive = f"{GITHUB}/CobayaSampler/planck_native_data/releases/download/v1/{name}.zip"
    copy = f"{RAW}/JaydenSumner/SCM/a2d69d37b6c8f508eb8f2fd1e0fa943c94c79cc9/cobaya_packages/data"
    origins = (archive, f"{copy}/{name}_native") if has_hashes else ()
    elsewhere = tuple(f"{other}/{file}" for other in (f"{name}_native", name, *others))
    return Source(folder, file, elsewhere, origins, archive)


def _on_github(
    folder: str, file: str, place: str, *others: str, only: tuple[str, ...] = ()
) -> Source:
    """`place` is OWNER/REPOSITORY/COMMIT, and any folder in that. A clone of it serves too."""
    owner, repository, _, *inside = place.split("/")
    elsewhere = ("/".join([repository, *inside, file]), *others)
    page = f"{GITHUB}/{owner}/{repository}"
    return Source(folder, file, elsewhere, (f"{RAW}/{place}",), page, only)


def _supernovae(about: str, citation: str, folder: str, file: str, **settings: Any) -> Entry:
    source = _on_github(
        folder, file, "CobayaSampler/sn_data/61d96434cafc2770928322c38e5a750e686368ae"
    )
    return Entry(about, citation, source, functools.partial(Supernovae.from_file, **settings))


def _planck_lensing(
    name: str, about: str, citation: str, stem: str, place: str
) -> dict[str, Entry]:
    whole, marged = (_on_github(name, f"{stem}{x}.dataset", place) for x in ("", "_CMBmarged"))
    return {
        name: Entry(about, citation, whole, read_dataset),
        f"{name}_marged": Entry(MARGINALIZED, citation, marged, read_dataset),
    }


GITHUB = "https://github.com"
MARGINALIZED = "the same, for use without CMB spectra"
PLANCK, CANDL = "1907.12875", "2401.13433"
LOG_NORMAL = f"{PLANCK} 1909.05869"
ACT_LENSING = f"2304.05202 2304.05203 2206.07773 {CANDL}"
BK15_ARCHIVE = "http://bicepkeck.org/BK15_datarelease/BK15_cosmomc.tgz"
CANDL_DATA = "Lbalkenhol/candl_data/cb3378db8aaa2eecfc0c9a1ed3792ab1075d682b/candl_data"
PANTHEON_PLUS = "2202.04077", "pantheonplus", "PantheonPlus/config.dataset"

CATALOGUE = {
    "bk15": Entry(
        "BICEP/Keck B modes to 2015",
        "1810.05216",
        Source(
            "bk15",
            "BK15_dust.dataset",
            (
                "BK15_cosmomc/data/BK15/BK15_dust.dataset",
                "bicep_keck_2015/BK15_cosmomc/data/BK15/BK15_dust.dataset",
                "bk15/BK15_dust_BB.dataset",
            ),
            (
                BK15_ARCHIVE,
                f"{RAW}/cmbant/CosmoMC/83f00ac4742c7b48563204a22d7a7d3bb597a3e1/data/BK15",
            ),
            page=BK15_ARCHIVE,
        ),
        read_bk15,
    ),
    "bk18": Entry(
        "BICEP/Keck B modes to 2018",
        "2110.00483",
        _source(
            "bk18",
            "BK18lf_dust.dataset",
            "BK18_cosmomc/data/BK18lf_dust",
            "bicep_keck_2018/BK18_cosmomc/data/BK18lf_dust",
            page="https://lambda.gsfc.nasa.gov/data/suborbital/BICEPK_2021/BK18_cosmomc.tgz",
        ),
        read_bk18,
    ),
    "planck_lite": Entry("Planck 2018 plik-lite TT, TE, EE", PLANCK, PLIK_LITE, PlikLite),
    "planck_lite_cut": Entry(
        "the same below l = 1000, 600, 600, for ACT",
        PLANCK,
        PLIK_LITE,
        functools.partial(PlikLite, last_l={"tt": 1000, "te": 600, "ee": 600}),
    ),
    "planck_lowT": Entry(
        "Planck 2018 Commander TT, l < 30",
        PLANCK,
        _low_l("planck_2018_lowT", "planck2018/commander", "cl2x_1.txt", "planck_lowT"),
        Commander,
    ),
    "planck_lowE": Entry(
        "Planck 2018 SimAll EE, l < 30",
        PLANCK,
        _low_l("planck_2018_lowE", "planck_lowE", "prob_table.txt"),
        SimAll,
    ),
    "planck_lowT_lognormal": Entry(
        "two log-normal bins in place of Commander", LOG_NORMAL, PLANCK_LOW_L, LogNormalBins
    ),
    "planck_lowE_lognormal": Entry(
        "three log-normal bins in place of SimAll EE", LOG_NORMAL, PLANCK_LOW_L, LogNormalBins
    ),
    "planck_sroll2_lowE": Entry(
        "Planck Sroll2 EE, l < 30",
        "1908.09856",
        _low_l(
            "planck_sroll2_lowE", "planck_sroll2_lowE", "sroll2_prob_table.txt", has_hashes=False
        ),
        read_sroll2,
    ),
    "planck_lowB": Entry(
        "Planck 2018 SimAll BB, l < 30",
        PLANCK,
        _source(
            "planck_lowB",
            "prob_table.txt",
            "planck_lowB",
            page="SimAll BB from https://pla.esac.esa.int (baseline R3.00), as a text table of "
            "ln P with 2000 rows of D_l and 28 columns of l,",
        ),
        functools.partial(SimAll, kind="bb"),
    ),
    **_planck_lensing(
        "planck_lensing_2018",
        "Planck 2018 lensing, L = 8 to 400",
        "1807.06210",
        "smicadx12_Dec5_ftl_mv2_ndclpp_p_teb_consext8",
        "CobayaSampler/planck_supp_data_and_covmats/621f4c5db33b08f4d28527e3459a922476f49618"
        "/lensing/2018",
    ),
    **_planck_lensing(
        "planck_lensing_pr4",
        "Planck PR4 lensing, L = 8 to 400",
        "2206.07773",
        "pp_consext8_npipe_smicaed_TiPi_jTP_pre30T_kfilt_rdn0cov_PS1",
        "carronj/planck_PR4_lensing/d0e89baf8f32bec9aab25a4486d31b20ff59f51f"
        "/planckpr4lensing/data_pr4",
    ),
    "act_dr6_lite": Entry(
        "ACT DR6 TT, TE, EE",
        f"2503.14451 2503.14452 2503.14454 {CANDL}",
        _on_github("act_dr6_lite", "ACT_DR6_CMB_only.yaml", f"{CANDL_DATA}/ACT_DR6_CMB_only_v0"),
        functools.partial(Candl, nuisance={"P_act": Parameter(1.0, bounds=(0.9, 1.1))}),
    ),
    "act_dr6_lensing": Entry(
        "ACT DR6 lensing",
        ACT_LENSING,
        _on_github(
            "act_dr6_lensing",
            "ACT_DR6_KK_lens_and_CMB.yaml",
            f"{CANDL_DATA}/ACT_DR6_Lens_v1",
            "act_dr6_lensing/ACT_DR6_KK_lens_and_CMB_folded.yaml",
        ),
        read_act_lensing,
    ),
    "act_dr6_lensing_marged": Entry(
        MARGINALIZED,
        ACT_LENSING,
        _on_github(
            "act_dr6_lensing",
            "ACT_DR6_KK_lens_only.yaml",
            f"{CANDL_DATA}/ACT_DR6_Lens_v1",
            only=(
                "ACT_DR6_KK_lens_only.yaml",
                "ACT_DR6_kk_bdp.txt",
                "ACT_DR6_kk_cov_lens_only.txt",
                "windows/kk_window_functions.txt",
            ),
        ),
        Candl,
    ),
    "spt3g_2018_lite": Entry(
        "SPT-3G 2018 TT, TE, EE",
        f"2212.05642 2412.00826 {CANDL}",
        _on_github(
            "spt3g_2018_lite", "SPT3G_2018_TTTEEE_lite.yaml", f"{CANDL_DATA}/SPT3G_2018_TTTEEE_v0"
        ),
        Candl,
    ),
    "spt3g_d1_lite": Entry(
        "SPT-3G D1 TT, TE, EE",
        f"2506.20707 {CANDL}",
        _on_github(
            "spt3g_d1_lite",
            "SPT3G_D1_TnE_lite.yaml",
            "SouthPoleTelescope/spt_candl_data/f22611a9671d50af6135f048a2ea3f43ef4c2f62"
            "/spt_candl_data/SPT3G_D1_TnE_v0/lite",
        ),
        read_spt3g_d1,
    ),
    "desi_dr2_bao": Entry(
        "DESI DR2 BAO",
        "2503.14738 2503.14739",
        _on_github(
            "desi_dr2_bao",
            "desi_gaussian_bao_ALL_GCcomb_mean.txt",
            "CobayaSampler/bao_data/bb0c1c9009dc76d1391300e169e8df38fd1096db/desi_bao_dr2",
        ),
        read_bao,
    ),
    "union3": _supernovae("Union3 supernovae", "2311.12098", "union3", "Union3/full_long.dataset"),
    "pantheonplus": _supernovae("Pantheon+ supernovae, without SH0ES", *PANTHEON_PLUS),
    "pantheonplus_shoes": _supernovae(
        "the same, with SH0ES's Cepheid distances", *PANTHEON_PLUS, use_cepheids=True
    ),
    "des_dovekie": _supernovae(
        "DES-Dovekie supernovae", "2511.07517", "des_dovekie", "DES-Dovekie/config.dataset"
    ),
}
COMBINATIONS = {
    "planck": ("planck_lite", "planck_lowT", "planck_lowE", "planck_lensing_2018"),
    "planck_cmb": ("planck_lite", "planck_lowT", "planck_lowE"),
    "p_act": ("planck_lite_cut", "planck_lowT", "planck_lowE", "act_dr6_lite"),
    "p_act_lb": ("p_act", "act_dr6_lensing", "desi_dr2_bao"),
    "desi": ("desi_dr2_bao",),
}
