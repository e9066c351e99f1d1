"""What the server refuses, and what it leaves behind."""

import html
import http.client
import io
import re
import signal
import subprocess
import sys
import time
import zipfile
from urllib.parse import urlsplit
from urllib.request import urlopen

import psutil
import pytest
from werkzeug.datastructures import FileStorage, MultiDict
from werkzeug.test import encode_multipart

from helpers import EXAMPLES
from serving import serving

TABLE = "shop,week,units\nA,1,10\nB,2,30\n"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(TMPDIR=tmp_path_factory.mktemp("uploads")) as running:
        yield running


def ask(server, path, form=None, headers=None):
    """The status, the text and the path of an answer, after redirects and once the work is done."""
    connection = http.client.HTTPConnection(urlsplit(server.address).netloc)
    headers = headers or {}
    if form:
        boundary, body = encode_multipart(MultiDict(form))
        content_type = {"Content-Type": f"multipart/form-data; boundary={boundary}"}
        connection.request("POST", path, body, content_type | headers)
    else:
        connection.request("GET", path, headers=headers)
    answer = connection.getresponse()
    data = answer.read()
    connection.close()
    if answer.status == 303:
        return ask(server, answer.getheader("Location").partition("#")[0])
    if b"data-progress" in data:
        time.sleep(0.2)
        return ask(server, path)
    is_zip = data.startswith(b"PK")
    if is_zip:
        return answer.status, data, path
    return answer.status, html.unescape(data.decode()), path


def file(name, text):
    return FileStorage(io.BytesIO(text.encode()), name)


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.org"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://example.org"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Referer": "http://example.org/"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_hosts_and_other_sites_are_refused(server, headers):
    assert ask(server, "/", headers={"Origin": server.address.rstrip("/")})[0] == 200
    assert ask(server, "/", headers=headers)[0] == 403
    assert ask(server, "/start", {"example": "shops"}, headers)[0] == 403


def test_nothing_typed_or_uploaded_reaches_another_file(server, tmp_path):
    secret = tmp_path / "secret.csv"
    secret.write_text("shop,week,units,setup,holding\nHidden,1,10,1,1\n")
    ask(server, "/start", {"files": file("other.csv", secret.read_text())})
    page = ask(server, "/start", {"files": file("../" * 9 + str(tmp_path / "own.csv"), TABLE)})[2]
    for name in (str(secret), "../" * 9 + str(secret), "other.csv", "pyproject.toml"):
        keys = f"setup = 1\nholding = 1\ndemand = '{name}'\n"
        staged = f"game = 'stages'\n[[stages]]\ngame = 'lot-sizing'\n{keys}"
        run = {
            "do-action": "allocate",
            "setup": "1",
            "holding": "1",
            "costs": "",
            "opening_stock": "",
        }
        stages = ask(server, "/start", {"files": file("g.toml", staged)})[2]
        answers = [
            ask(server, "/start", {"files": file("g.toml", f"game = 'lot-sizing'\n{keys}")}),
            ask(server, stages, {"do-action": "allocate"}),
            ask(server, page, run | {"costs": name}),
            ask(server, page, run | {"opening_stock": name}),
            ask(server, page, run | {"do-action": "check", "split-table": name}),
        ]
        for _, text, _ in answers:
            assert "is not among the uploaded files" in text and "Hidden" not in text
    assert [path.name for path in tmp_path.iterdir()] == ["secret.csv"]
    assert ask(server, f"{page}1/..%2F..%2Fx.csv")[0] == 404


def test_a_saved_group_whose_list_is_now_read_otherwise_goes_on_to_next_month(server):
    """It was saved when break prices were not read. Tea cost 4, and 30 were ordered for 1 Feb."""
    saved = (EXAMPLES.parent / "tests/stored/1/breaks.zip").read_bytes()
    _, text, page = ask(server, "/start", {"files": FileStorage(io.BytesIO(saved), "g.zip")})
    assert "As it was saved" in text and "2027-01 A.pdf" in text
    assert "could not be checked again" in text and "no longer fit" in text
    assert "Plan next month" in text
    issued = ask(server, f"{page}issued/2027-01%20A.xlsx")[1]

    rows = [
        f"{shop},{product},2027-02-{day:02},{units}"
        for shop, units in (("A", 10), ("B", 5))
        for product in ("Tea", "Rice")
        for day in (1, 8, 15)
    ]
    table = file("february.csv", "\n".join(["shop,product,week,units", *rows]))
    form = {"do-action": "next", "file-next-table": table, "next-today": "2027-01-31"}
    assert "Who pays what" in ask(server, page, form)[1]
    _, text, _ = ask(server, page, {"do-action": "order", "order-period": "2027-02-01"})
    assert "placed under an earlier plan" in text and ">120.00<" in text
    assert ask(server, f"{page}issued/2027-01%20A.xlsx")[1] == issued


def test_a_game_file_comes_with_its_tables(server):
    files = [
        ("files", file(n, (EXAMPLES / n).read_text("utf-8"))) for n in ("cafes.csv", "cafes.toml")
    ]
    _, text, page = ask(server, "/start", files)
    assert 'name="setup" value="400"' in text
    _, text, _ = ask(server, page, {"do-action": "allocate"})
    old = re.search(r'href="([^"]*invoices.csv)"', text)[1]
    assert "5,956.50" in text and ask(server, old)[0] == 200
    assert "5,956.50" not in ask(server, page, {"do-action": "allocate", "setup": "500"})[1]
    assert ask(server, old)[0] == 409


def test_a_table_that_a_tidy_one_cannot_stand_for_is_handed_out_as_it_is(server, cli, folder):
    table = "shop;week;units\nA;1;1,25\nB;2;3\n"
    costs = "week;setup;holding\n1;1,500;1\n2;2,500;1\n"
    page = ask(server, "/start", {"files": file("demand.csv", table)})[2]
    form = {"do-action": "allocate", "decimal": "comma", "file-costs": file("tidy.csv", costs)}
    link = re.search(r'href="([^"]*game.zip)"', ask(server, page, form)[1])[1]
    zipfile.ZipFile(io.BytesIO(ask(server, link)[1])).extractall()
    assert cli("allocate", "game.toml", "--json").json["details"]["orders"] == [1.25, 3]


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a.csv": TABLE, "b.csv": TABLE}, "could each be meant"),
        ({"..": TABLE}, "cannot be a file's name"),
        ({"a.csv": ""}, "a.csv: the file is empty"),
        ({"a.toml": "game = "}, "a.toml: not valid TOML"),
        ({"a.toml": "game = 'lot-sizing'\ncolour = 1"}, "a.toml, key colour"),
        ({"a.xlsx": "PK\3\4 torn"}, "a.xlsx: "),
    ],
)
def test_bad_uploads_are_explained(server, files, words):
    text = ask(server, "/start", [("files", file(*pair)) for pair in files.items()])[1]
    assert words in text and "fault in" not in text and "coopgames-" not in text


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_it_listens_on_this_computer_only_and_leaves_nothing_behind(tmp_path, how):
    with serving(EXAMPLES / "price_list.toml", TMPDIR=tmp_path) as server:
        while b"stage" in urlopen(server.address + "progress").read():
            pass
        assert "7 players and 26 periods" in urlopen(server.address).read().decode()
        assert len(list(tmp_path.glob("coopgames-*/*/*"))) == 2
        process = psutil.Process(server.process.pid)
        listening = [c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"]
        children = process.children()
        server.process.send_signal(how)
        assert (server.process.wait(120), listening) == (0, ["127.0.0.1"])
    alive = psutil.wait_procs(children, 2)[1]
    assert children and all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    assert not list(tmp_path.iterdir())


def test_a_port_in_use_or_a_missing_file_is_explained(server):
    port = str(urlsplit(server.address).port)
    for arguments, words in ((["--port", port], "another port"), (["no.csv"], "no such file")):
        command = [sys.executable, "-m", "coopgames", "serve", "--no-browser", *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 2 and words in done.stderr and "Traceback" not in done.stderr


def test_an_upload_over_the_limit_is_refused(tmp_path):
    from coopgames.page._app import make_app
    from coopgames.page._uploads import UploadStore

    client = make_app(UploadStore(tmp_path)).test_client()
    sizes = {"CONTENT_LENGTH": str(2**31), "CONTENT_TYPE": "multipart/form-data; boundary=x"}
    answer = client.post("/start", environ_overrides=sizes)
    assert answer.status_code == 413 and "1,024 MiB" in answer.text and not list(tmp_path.iterdir())


def test_other_commands_do_not_load_the_web_framework():
    script = "import sys, coopgames.cli._main; print({'flask', 'waitress'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
