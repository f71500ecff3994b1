"""What every group's report says of the group itself."""

from collections.abc import Sequence

from motorlab.analysis.report import Report, counted
from motorlab.analysis.report.adjusted import add_group_adjusted
from motorlab.analysis.report.members import Member
from motorlab.analysis.report.trust import add_members_cautions

NAMED = 12
"""Participants, at most, who are named under the title."""


def start_group_report(members: Sequence[Member]) -> Report:
    """Return a report with the group's facts and banners."""
    first, people = members[0].results, sorted({member.person for member in members})
    report = Report(f"{first['title']}: group of {len(people)}")
    report.facts = {"Participants": ", ".join(people) if len(people) <= NAMED else str(len(people))}
    report.results |= {"task": first["task"], "participants": [m.participant for m in members]}
    if simulated := sum(bool(member.results.get("simulated")) for member in members):
        share = f"{simulated} of {counted(len(members), 'session')}"
        text = f"Simulated: {share}. Nothing here is a finding about people."
        report.banners.append(("Simulated data", text))
    for part in ("Analysis", "Protocol"):
        settings = [member.results["settings"].get(part, {}) for member in members]
        keys = dict.fromkeys(key for one in settings for key in one if key != "compare")
        if differing := [key for key in keys if len({one.get(key) for one in settings}) > 1]:
            text = f"The sessions differ in: {', '.join(differing[:12])}."
            report.banners.append((f"{part} settings differ", text))
    add_group_adjusted(report, members)
    add_members_cautions(report, [m.results | {"participant": m.person} for m in members])
    return report
