"""Tells the service what a bridge is doing, and takes the words that its dashboard sends.

Stop does not come this way. It is a new epoch in the prediction stream, so whatever can be steered can be stopped.
"""

import json
import logging
import math
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode, urlsplit

from myorelay.clients.bridges.websocket_link import WebSocketLink

log = logging.getLogger(__name__)

PAGES_CLOSED = "\0pages closed"  # The word with which a bridge that a page armed stops, once no page can stop it.

_MIN_PERIOD_S, _MAX_PERIOD_S = 0.1, 0.5  # between two reports
_MAX_WORD_AGE_S = 1.5  # from the report that the service had last, when it sent the word
_PATIENCE_S = 3.0


class DashboardLink:
    """`url` is that of the prediction stream. Only with `page_arming` may a page arm the bridge, or take off.

    A service of an earlier release has no such route, and the bridge then works without it.
    """

    def __init__(self, url: str, token: str | None, name: str, page_arming: bool) -> None:
        parts = urlsplit(url)
        query = "&".join(filter(None, (parts.query, urlencode({"name": name}))))
        route = parts._replace(path=f"{parts.path.rpartition('/')[0]}/bridge", query=query)
        self._link = WebSocketLink(route.geturl(), _PATIENCE_S, token=token)
        self._page_arming, self._is_armed_by_page = page_arming, False
        self._report: Mapping[str, Any] = {}
        self._reported_at = self._void_until = -math.inf

    def report(self, report: Mapping[str, Any], now: float) -> None:
        """Send the pilot's report if it is due. A change of `armed` is sent at once."""
        period_s = _MAX_PERIOD_S if report == self._report else _MIN_PERIOD_S
        self._is_armed_by_page &= report["armed"]
        if self._report.get("armed") and not report["armed"]:
            self.void_words(now)
        if self._link.is_up and (now - self._reported_at >= period_s or report["armed"] != self._report.get("armed")):
            self._report, self._reported_at = report, now
            self._link.write(json.dumps({"type": "report", "time": now, "page_arming": self._page_arming, **report}))

    def void_words(self, now: float) -> None:
        """Let no word that is already on its way undo a stop."""
        self._void_until, self._reported_at = now, -math.inf

    def words(self, hello: Mapping[str, Any], now: float) -> list[str]:
        """Return the words that have come, and that may be obeyed."""
        words = []
        for message in map(json.loads, self._link.read()):
            if message["type"] == "pages_closed" and self._is_armed_by_page:
                words.append(PAGES_CLOSED)
            if message["type"] != "word":
                continue
            if refusal := self._refusal(message, hello, now):
                log.warning("Ignoring %s from the dashboard: %s.", message["word"], refusal)
            else:
                log.info("The dashboard says %s.", message["word"])
                words.append(message["word"])
                self._is_armed_by_page |= message["word"] == "arm"
        return words

    def close(self) -> None:
        self._link.write(json.dumps({"type": "end"}))
        self._link.close()

    def _refusal(self, message: Mapping[str, Any], hello: Mapping[str, Any], now: float) -> str | None:
        if now - message["report_time"] > _MAX_WORD_AGE_S:
            return "it came late"
        if message["word"] == "land":
            return None
        if message["word"] not in ("arm", "takeoff") or not self._page_arming:
            return "a page may not do that"
        if message["epoch"] != hello.get("epoch", {}).get("id") or message["report_time"] < self._void_until:
            return "there has been a stop since it was sent"
        return None
