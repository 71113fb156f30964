"""Results to the JSON of their columns, and back."""

from typing import Any

from pydantic import TypeAdapter

from sarqa.ccd import CcdResult
from sarqa.checks import registry
from sarqa.health import Baseline
from sarqa.health.evidence.finding import Finding
from sarqa.health.product import Results
from sarqa.health.verdict import JudgedPair
from sarqa.noise import NerResult
from sarqa.signs.sign import Signs

Json = dict[str, Any]

_NER = TypeAdapter[NerResult | None](NerResult | None)
_CCD = TypeAdapter(CcdResult)
_SIGNS = TypeAdapter[Signs | None](Signs | None)
_FINDING = TypeAdapter[Finding | None](Finding | None)

RESULT_COLUMNS = ("ner", "measured_ner", "ccd", "signs", "checks")


def load_results(row: Any) -> Results:
    return Results(
        ner=_NER.validate_python(row.ner),
        measured_ner=_NER.validate_python(row.measured_ner),
        ccd=_load_judged_pair(row.ccd) if row.ccd else None,
        signs=_SIGNS.validate_python(row.signs),
        checks=registry.load_results(row.checks or {}),
    )


def dump_measurements(results: Results) -> Json:
    """Return the values of a product's columns, as `dump_judged_pair` does for the rest."""
    return {
        "ner": _NER.dump_python(results.ner),
        "measured_ner": _NER.dump_python(results.measured_ner),
        "ner_verdict": results.ner.verdict if results.ner else None,
        "signs": _SIGNS.dump_python(results.signs),
        "checks": registry.dump_results(results.checks) or None,
    }


def dump_judged_pair(pair: JudgedPair | None) -> Json:
    """The verdict is stored beside the pair's figures, in one flat object."""
    if pair is None:
        return {"ccd": None, "ccd_verdict": None}
    figures = dump_ccd(pair.result) if pair.result else {}
    verdict = {
        "reference_id": pair.reference_id,
        "baseline": vars(pair.baseline) if pair.baseline else None,
        "verdict": pair.verdict,
        "reason": pair.reason,
        "cause": pair.cause,
    }
    return {"ccd": figures | verdict, "ccd_verdict": pair.verdict}


def dump_finding(finding: Finding | None) -> Json | None:
    stored: Json | None = _FINDING.dump_python(finding)
    return stored


def load_finding(stored: Json | None) -> Finding | None:
    return _FINDING.validate_python(stored) if stored else None


def dump_ccd(result: CcdResult) -> Json:
    stored: Json = _CCD.dump_python(result)
    return stored


def load_ccd(stored: Json) -> CcdResult:
    return _CCD.validate_python(stored)


def _load_judged_pair(stored: Json) -> JudgedPair:
    return JudgedPair(
        reference_id=stored["reference_id"],
        verdict=stored["verdict"],
        reason=stored["reason"],
        cause=stored["cause"],
        baseline=Baseline(**stored["baseline"]) if stored["baseline"] else None,
        result=load_ccd(stored) if "mean_coherence" in stored else None,
    )
