"""The free memory under control groups, from files laid out as Linux lays them out."""

import pytest

from swarmlqg.runtime.capacity import _available_memory

MIB = 2**20
NO_V1_LIMIT = 9223372036854771712 // MIB
V1 = "36 32 0:33 {} /sys/fs/cgroup/memory rw,relatime shared:9 - cgroup cgroup rw,memory"
V2 = "42 32 0:39 / /sys/fs/cgroup rw,relatime - cgroup2 cgroup2 rw,nsdelegate"
OTHERS = "20 1 8:1 / / rw - ext4 /dev/sda1 rw\n33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n"


def v1(limit, used, cached=0):
    stat = {"hierarchical_memory_limit": limit, "inactive_file": 0, "total_inactive_file": cached}
    return {
        "memory.usage_in_bytes": used * MIB,
        "memory.stat": "".join(f"{key} {value * MIB}\n" for key, value in stat.items()),
    }


def v2(limit, used, cached=0):
    return {
        "memory.max": "max" if limit is None else limit * MIB,
        "memory.current": used * MIB,
        "memory.stat": f"anon 1\nactive_file {cached * MIB // 2}\ninactive_file {cached * MIB // 2}\n",
    }


CASES = {
    "v2, a limit two levels up": (
        "0::/slurm/job/step",
        V2,
        {"slurm": v2(900, 300), "slurm/job": v2(None, 100), "slurm/job/step": v2(None, 100)},
        600,
    ),
    "v2, siblings fill a wider parent": ("0::/a/b", V2, {"a": v2(900, 800), "a/b": v2(500, 10)}, 100),
    "v2, cached files are free": ("0::/a", V2, {"a": v2(900, 900, cached=400)}, 400),
    "v2, a container": ("0::/", V2, {"": v2(512, 12)}, 500),
    "v2, over its limit": ("0::/a", V2, {"a": v2(100, 101)}, 0),
    "v2, another group's limit": ("0::/a", V2, {"a": v2(None, 5), "b": v2(10, 5)}, 8000),
    "v2, the machine has less": ("0::/a", V2, {"a": v2(64000, 5)}, 8000),
    "v1, nested": (
        "5:cpu:/\n4:memory:/a/b\n0::/",
        V1.format("/"),
        {"memory": v1(NO_V1_LIMIT, 5000), "memory/a": v1(900, 700, cached=50), "memory/a/b": v1(900, 10)},
        250,
    ),
    "v1, a group in a container": (
        "4:memory:/docker/abc/job",
        V1.format("/docker/abc"),
        {"memory": v1(900, 100), "memory/job": v1(300, 100)},
        200,
    ),
    "no groups": ("", "", {}, 8000),
}


@pytest.mark.parametrize(("membership", "mount", "groups", "free"), CASES.values(), ids=CASES)
def test_the_tightest_group_decides(tmp_path, membership, mount, groups, free):
    files = {
        "proc/meminfo": f"MemTotal: 16384000 kB\nMemAvailable: {8000 * 1024} kB\n",
        "proc/self/cgroup": membership,
        "proc/self/mountinfo": OTHERS + mount,
    }
    files |= {
        f"sys/fs/cgroup/{group}/{name}": text for group in groups for name, text in groups[group].items()
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    assert _available_memory(tmp_path) == free * MIB
