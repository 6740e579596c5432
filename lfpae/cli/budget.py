"""lfpae budget"""

from lfpae.cli.command import Command
from lfpae.reports.budget_text import budget_rows
from lfpae.workflows.budget import budget

COMMAND = Command(
    usage="[MODEL [REC]] [preset=NAME] [channels=N] [max_overrun=P]",
    description="""\
Estimate the amplifier, ADC, processing and radio power of a channel, and how many channels fit a
heat limit and a link, for raw LFP, the model, spike counts, ESA and event telemetry. The model's
rate is that of its test part; with REC, the rate and its spread are measured on that. Each
preset holds one paper's assumptions, and any constant can be set, such as link.mbps=10 or
spike_counts.rate.bps=40. Add preset=NAME here to see its constants.""",
    paths=(0, 2),
    run=lambda given: budget(*given.paths, settings=given.overrides),
    rows=lambda result: budget_rows(result.to_json()),
)
