"""The stand-in device cannot be unregistered, so its tests get a process of their own."""

from helpers import ROOT, python


def test_on_a_second_device():
    tests = ROOT / "tests/layers/on_second_device.py"
    report = python("-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", tests, cwd=ROOT)
    assert "passed" in report.splitlines()[-1]
