import os
import shutil
import subprocess
import sys

from sparsight.kernels import compile as compiling

KERNEL = "from pack.compile import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
USE = "from pack.caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


def test_an_upgrade_that_changes_only_a_callee_is_compiled_afresh(tmp_path):
    pack = tmp_path / "pack"
    pack.mkdir()
    shutil.copy(compiling.__file__, pack)
    (pack / "caller.py").write_text(KERNEL.format("from pack.callee import inner", "outer", "inner()"))

    def value_and_cache_hits():
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-B", "-c", USE]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    (pack / "callee.py").write_text(KERNEL.format("", "inner", 1))
    assert value_and_cache_hits() == ["1", "0"]
    assert value_and_cache_hits() == ["1", "1"]
    (pack / "callee.py").write_text(KERNEL.format("", "inner", 2))
    assert value_and_cache_hits() == ["2", "0"]
