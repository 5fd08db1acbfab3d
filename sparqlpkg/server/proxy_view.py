"""The proxy's figures, for the page and for ``/metrics``."""

import heapq
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from sparqlpkg.proofs.slices import spell
from sparqlpkg.proxy.policy import DIFFERS
from sparqlpkg.server.metrics import Metrics
from sparqlpkg.server.proxy import Proxy

_SLICES, _TEMPLATES = 50, 100  # that are listed
_KINDS = ("complete", "cached", "forwarded")


def view(proxy: Proxy, metrics: Metrics, owner: bool) -> dict[str, Any]:
    """What somebody has asked about is shown to the owner alone."""
    policy, holdings, now = proxy.policy, proxy.state.holdings, time.time()
    sent, requests = metrics.source_requests(), proxy.answers.total()
    purposes = {"forwarding": sent["forwarding"], "fetching": sent["learning"], "checking": sent["checking"]}
    listed = holdings.slices if owner else holdings.shared
    largest = heapq.nlargest(_SLICES, listed.items(), key=lambda item: item[1].size)
    return {
        "requests": requests,
        "answers": {kind: proxy.answers[kind] for kind in (*_KINDS, "partial", "failed")},
        "spared": requests - sum(purposes.values()),
        "source": {
            "location": proxy.source.identity.location,
            "state": "down" if proxy.forwarding.breaker.is_open else "up",
            "requests": sum(purposes.values()),
            "seconds": round(metrics.seconds_at_the_source(), 3),
            "by_purpose": purposes,
        },
        "plain_cache_requests": policy.shadow.misses,
        "budget": {
            "total": holdings.budget,
            "used": holdings.used,
            "slices": {"count": len(holdings.slices), "triples": holdings.triples},
            "answers": {"count": len(holdings.answers), "rows": holdings.used - holdings.triples},
        },
        "max_age": holdings.max_age,
        "busy": proxy.busy,
        "may_purge": owner,
        "slices": [
            {
                "slice": spell(slice_),
                "triples": held.size,
                "uses": round(held.worth),
                "age": round(now - held.time, 1),
            }
            for slice_, held in largest
        ],
        "templates": _templates(proxy, owner),
    }


def _templates(proxy: Proxy, owner: bool) -> list[dict[str, Any]]:
    policy, rows = proxy.policy, []
    ranked = sorted(policy.templates.items(), key=lambda item: -item[1].answers.total())
    for place, (name, template) in enumerate(ranked):
        differs = policy.barred.get(name, "").startswith(DIFFERS)
        if place < _TEMPLATES or differs:
            reason = policy.reason(name, template)
            rows.append(
                {
                    "template": name,
                    "example": template.example if owner else None,
                    "requests": template.answers.total(),
                    **{kind: template.answers[kind] for kind in _KINDS},
                    "checked": template.checked,
                    "differs": differs,
                    "reason": reason if owner else DIFFERS if differs else reason and _without_terms(reason),
                }
            )
    return rows


def _without_terms(reason: str) -> str:
    return re.sub(r'<[^>]*>|".*"', "…", reason)


def add_metrics(metrics: Metrics, current: Callable[[], Proxy]) -> None:
    metrics.register(_Figures(metrics, current))
    metrics.waiting.set_function(lambda: current().forwarding.waiting)


class _Figures(Collector):
    def __init__(self, metrics: Metrics, current: Callable[[], Proxy]) -> None:
        self._metrics, self._current = metrics, current

    def collect(self) -> Iterator[Metric]:
        figures = view(self._current(), self._metrics, owner=False)
        budget = figures["budget"]
        yield GaugeMetricFamily(
            "sparqlpkg_proxy_spared_requests",
            "Clients' requests less those to the source.",
            figures["spared"],
        )
        yield CounterMetricFamily(
            "sparqlpkg_proxy_plain_cache_requests",
            "Requests that an LRU cache of the same size would have sent.",
            figures["plain_cache_requests"],
        )
        yield GaugeMetricFamily("sparqlpkg_proxy_budget", "The most triples and rows held.", budget["total"])
        held = GaugeMetricFamily("sparqlpkg_proxy_held", "Triples and rows held.", labels=["kind"])
        held.add_metric(["slices"], budget["slices"]["triples"])
        held.add_metric(["answers"], budget["answers"]["rows"])
        answers = CounterMetricFamily(
            "sparqlpkg_proxy_template_answers",
            "Answers to the most asked templates.",
            labels=["template", "kind"],
        )
        reasons = GaugeMetricFamily(
            "sparqlpkg_proxy_template_forwarded",
            "Why a template is forwarded.",
            labels=["template", "reason"],
        )
        for row in figures["templates"]:
            for kind in _KINDS:
                answers.add_metric([row["template"], kind], row[kind])
            if row["reason"]:
                reasons.add_metric([row["template"], row["reason"]], 1)
        differing = sum(row["differs"] for row in figures["templates"])
        yield from (held, answers, reasons)
        yield GaugeMetricFamily(
            "sparqlpkg_proxy_differing_templates", "Templates that failed a check.", differing
        )
