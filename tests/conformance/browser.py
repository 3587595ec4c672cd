"""What the suite's browser does on Grantor's pages.

By default it signs in and consents when asked, and must then arrive back at the suite. Every
module that should end elsewhere is named here, so an unexpected error page fails its module
instead of passing as a page for review.
"""

from server import PASSWORD, REFUSING_USERNAME, USERNAME
from suite import Json

Command = list[str | int]

_WAIT_SECONDS = 20
_FAPI = "fapi2-security-profile-final"


def _wait(selector: str) -> Command:
    return ["wait", "css", selector, _WAIT_SECONDS]


def _keep_for_review(selector: str) -> Command:
    """Waits for the element, then hands its page to the suite in place of a screenshot."""
    return [*_wait(selector), ".*", "update-image-placeholder"]


def _click_if_shown(element_id: str) -> Command:
    return ["click", "id", element_id, "optional"]


def _sign_in_if_asked(username: str) -> list[Command]:
    return [
        ["text", "id", "username", username, "optional"],
        ["text", "id", "password", PASSWORD, "optional"],
        _click_if_shown("sign-in"),
    ]


_BACK_AT_SUITE = _wait("#submission_complete")
_AUTHORIZE = [*_sign_in_if_asked(USERNAME), _click_if_shown("allow"), _BACK_AT_SUITE]
_DENY = [*_sign_in_if_asked(REFUSING_USERNAME), _click_if_shown("deny"), _BACK_AT_SUITE]
_ERROR_PAGE = [_keep_for_review("#error")]
_SIGN_IN_PAGE = [_keep_for_review("#sign-in")]

_SIGN_OUT: list[Command] = [
    _click_if_shown("allow"),
    ["wait", "contains", "/post_logout_redirect", _WAIT_SECONDS],
]
_SIGNED_OUT_PAGE = [_click_if_shown("allow"), _keep_for_review("#signed-out")]
_ERROR_OR_CONFIRMATION_PAGE = [_keep_for_review("#error, #allow")]

# A script for each visit to the endpoint, in order. The last one serves all further visits.
_AUTHORIZE_VISITS: dict[str, list[list[Command]]] = {
    "oidcc-prompt-login": [_AUTHORIZE, _SIGN_IN_PAGE + _AUTHORIZE],
    "oidcc-max-age-1": [_AUTHORIZE, _SIGN_IN_PAGE + _AUTHORIZE],
    "oidcc-registration-logo-uri": [_SIGN_IN_PAGE],
    "oidcc-registration-policy-uri": [_SIGN_IN_PAGE],
    "oidcc-registration-tos-uri": [_SIGN_IN_PAGE],
    "oidcc-ensure-registered-redirect-uri": [_ERROR_PAGE],
    "oidcc-ensure-redirect-uri-in-authorization-request": [_ERROR_PAGE],
    "oidcc-redirect-uri-query-added": [_ERROR_PAGE],
    "oidcc-redirect-uri-query-mismatch": [_ERROR_PAGE],
    f"{_FAPI}-user-rejects-authentication": [_DENY],
    f"{_FAPI}-par-attempt-reuse-request_uri": [_AUTHORIZE, _ERROR_PAGE],
    f"{_FAPI}-par-attempt-to-use-expired-request_uri": [_ERROR_PAGE],
    f"{_FAPI}-par-attempt-to-use-request_uri-for-different-client": [_ERROR_PAGE],
    f"{_FAPI}-par-ensure-reused-request-uri-prior-to-auth-completion-succeeds": [
        [_wait("#sign-in")],
        _AUTHORIZE,
    ],
}
_END_SESSION_VISITS: dict[str, list[list[Command]]] = {
    "oidcc-rp-initiated-logout-bad-id-token-hint": [_ERROR_OR_CONFIRMATION_PAGE],
    "oidcc-rp-initiated-logout-modified-id-token-hint": [_ERROR_OR_CONFIRMATION_PAGE],
    "oidcc-rp-initiated-logout-no-id-token-hint": [_ERROR_OR_CONFIRMATION_PAGE],
    "oidcc-rp-initiated-logout-bad-post-logout-redirect-uri": [_ERROR_OR_CONFIRMATION_PAGE],
    "oidcc-rp-initiated-logout-query-added-to-post-logout-redirect-uri": [
        _ERROR_OR_CONFIRMATION_PAGE
    ],
    "oidcc-rp-initiated-logout-no-params": [_SIGNED_OUT_PAGE],
    "oidcc-rp-initiated-logout-no-post-logout-redirect-uri": [_SIGNED_OUT_PAGE],
    "oidcc-rp-initiated-logout-only-state": [_SIGNED_OUT_PAGE],
}


def browser_settings(issuer: str) -> Json:
    """The `browser` and `override` members of a plan's configuration."""

    def scripts(module: str) -> list[Json]:
        return [
            *_visits(f"{issuer}/authorize*", _AUTHORIZE_VISITS.get(module, [_AUTHORIZE])),
            *_visits(f"{issuer}/session/end*", _END_SESSION_VISITS.get(module, [_SIGN_OUT])),
        ]

    exceptions = _AUTHORIZE_VISITS | _END_SESSION_VISITS
    return {
        "browser": scripts("any other module"),
        "override": {module: {"browser": scripts(module)} for module in exceptions},
    }


def _visits(url_pattern: str, scripts: list[list[Command]]) -> list[Json]:
    *first, last = (
        {"match": url_pattern, "tasks": [{"task": f"Visit {number}", "commands": commands}]}
        for number, commands in enumerate(scripts, start=1)
    )
    return [*({**visit, "match-limit": 1} for visit in first), last]
