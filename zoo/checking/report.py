"""What a check finds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """The outcome of one test. `passed` is None if it did not apply; `block` is where a failure lies."""

    test: str
    passed: bool | None
    detail: str
    block: str = ""

    def __str__(self) -> str:
        verdict = "n/a" if self.passed is None else "pass" if self.passed else "FAIL"
        blame = f" Look at {self.block}." if verdict == "FAIL" else ""
        return f"{verdict:4}  {self.test}: {self.detail}.{blame}"


@dataclass(frozen=True)
class Report:
    """The findings on one model, and the case that they were made on. It is true if it passed."""

    model: str
    case: str
    findings: tuple[Finding, ...]

    @property
    def failures(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.passed is not None and not finding.passed]

    @property
    def passed(self) -> bool:
        """Whether some test applied, and none failed."""
        return not self.failures and any(finding.passed for finding in self.findings)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        verdict = f"{self.model} {'passes' if self.passed else 'FAILS'} the check."
        return "\n".join([f"{self.model}, on {self.case}", *map(str, self.findings), verdict])
