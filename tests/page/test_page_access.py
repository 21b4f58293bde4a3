"""The page and the metrics are for whoever may see the status."""

import ssl
from http.client import BadStatusLine

import pytest
from runs import BY_HAND, Service, call

PRIVATE = ["/", "/updates", "/metrics"]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    call("credentials", BY_HAND, "--out", folder)
    return folder


def token(keys, party):
    return (keys / f"{party}.token").read_text().strip()


def test_only_the_operators_token_opens_anything_but_the_health_check(keys):
    with Service("coordinator", BY_HAND, "--tokens", keys) as service:
        for path in PRIVATE:
            for headers in [{}, {"authorization": f"Bearer {token(keys, 'agents/baker')}"}]:
                code, text = service.get(path, **headers)
                assert code == 401 and "potter" not in text
        code, text = service.get("/metrics", authorization=f"Bearer {token(keys, 'operator')}")
        assert code == 200 and "potter" in text
        assert service.get("/healthz") == (200, "ok\n")


def test_the_page_asks_for_the_token_once(page, look, keys):
    with Service("coordinator", BY_HAND, "--tokens", keys, "--agent-timeout", "10m") as service:
        page.open(service.url)
        page.wait_for("#link", "Locked")
        assert page.texts("#refusal") == []
        page.find("#token").send_keys("wröng\n")
        page.wait_for("#refusal", "not the operator")
        look("refused")

        page.find("#token").send_keys(token(keys, "operator") + "\n")
        page.wait_for("#problem", "by-hand")
        assert page.driver.current_url == service.url
        page.driver.refresh()
        page.wait_for("#problem", "by-hand")


def test_without_a_token_another_sites_name_is_refused():
    with Service("coordinator", BY_HAND) as service:
        assert [service.get(path, host="site.test")[0] for path in PRIVATE] == [403] * 3
        assert service.get("/metrics", host="localhost:8080")[0] == 200


def test_the_coordinators_tls_and_client_certificates_cover_the_page(keys):
    flags = ["--tls-cert", keys / "coordinator.pem", "--tls-key", keys / "coordinator.key"]
    with Service("coordinator", BY_HAND, *flags) as service:
        trusting = ssl.create_default_context(cafile=keys / "ca.pem")
        assert service.get("/metrics", tls=trusting)[0] == 200
        with pytest.raises((OSError, BadStatusLine)):
            service.get("/metrics")

    with Service("coordinator", BY_HAND, *flags, "--tls-client-ca", keys / "ca.pem") as service:
        with pytest.raises(OSError):
            service.get("/metrics", tls=trusting)
        trusting.load_cert_chain(keys / "operator.pem", keys / "operator.key")
        assert service.get("/metrics", tls=trusting)[0] == 200
