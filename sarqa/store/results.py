"""Results to the JSON of their columns, and back."""

from typing import Any

from pydantic import TypeAdapter

from sarqa.ccd import CcdResult
from sarqa.checks import CHECKS
from sarqa.checks.check import CheckResults
from sarqa.checks.registry import packed, packed_type
from sarqa.health import Baseline
from sarqa.health.evidence.finding import Finding
from sarqa.health.product import JudgedPair, Results
from sarqa.noise import NerResult
from sarqa.signs.sign import Signs

Json = dict[str, Any]

_NER = TypeAdapter[NerResult | None](NerResult | None)
_CCD = TypeAdapter(CcdResult)
_SIGNS = TypeAdapter[Signs | None](Signs | None)
_FINDING = TypeAdapter[Finding | None](Finding | None)
_CHECKS = {check.name: TypeAdapter[Any](packed_type(check)) for check in CHECKS}


def load_results(
    ner: Json | None, ccd: Json | None, signs: Json | None, checks: Json | None
) -> Results:
    return Results(
        ner=_NER.validate_python(ner),
        ccd=_load_judged_pair(ccd) if ccd else None,
        signs=_SIGNS.validate_python(signs),
        checks=_load_checks(checks) if checks else {},
    )


def dump_ner(ner: NerResult | None) -> Json:
    """Return the values of a product's columns, as the next three functions do."""
    return {"ner": _NER.dump_python(ner), "ner_verdict": ner.verdict if ner else None}


def dump_signs(signs: Signs | None) -> Json:
    return {"signs": _SIGNS.dump_python(signs)}


def dump_checks(checks: CheckResults) -> Json:
    stored = {name: _CHECKS[name].dump_python(value) for name, value in packed(checks).items()}
    return {"checks": stored or None}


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


def _load_checks(stored: Json) -> CheckResults:
    checks = {}
    for name, adapter in _CHECKS.items():
        if name in stored:
            value = adapter.validate_python(stored[name])
            checks[name] = tuple(value) if isinstance(value, list) else (value,)
    return checks
