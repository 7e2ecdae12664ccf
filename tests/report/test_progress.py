from oatk_cli.report.terminal import log_progress
from tests.running import SAMPLE


def test_a_log_gets_the_time_left_now_and_then(capsys):
    now = [0.0]
    advance = log_progress(lambda: now[0])
    advance("Reading", 0, None)
    for done in range(400, 1001):  # resumed, at 10 s a step, after slow reading
        now[0] = 500 + 10 * (done - 400)
        advance("Fitting", done, 1000)
    lines = capsys.readouterr().err.splitlines()
    assert lines[:3] == [
        "[0:00:00] Reading",
        "[0:08:20] Fitting: 400 of 1,000",
        "[0:08:50] Fitting: 403 of 1,000, about 1 h 40 min left",
    ]
    assert lines[-2].endswith("about 30 s left") and lines[-1].endswith("1,000 of 1,000")
    assert len(lines) == 202


def test_a_log_has_progress_only_if_asked(oatk):
    assert "Fitting" not in oatk("select", SAMPLE).stderr
    shard = oatk("select", SAMPLE, "--shard", "1/1", "--work-dir", "work", "--progress", "-q")
    assert shard.code == 0 and shard.stderr.endswith("Fitting: 1 of 1\n")
