"""The life cycle's deadlines, with no sockets and a made-up clock."""

import os
import signal
import sys
import time
from contextlib import ExitStack
from subprocess import PIPE, Popen

import psutil
import pytest

import swarmlqg
from support import scenario
from swarmlqg.agents.transport import messages as m
from swarmlqg.runtime.coordinator.admission import Supervision
from swarmlqg.runtime.coordinator.blocks import BlockAssembler
from swarmlqg.runtime.coordinator.events import Phase, Received, Send, Starved, TimePassed
from swarmlqg.runtime.coordinator.lifecycle import Lifecycle
from swarmlqg.runtime.coordinator.starvation import StarvationMeter
from swarmlqg.runtime.information import Information
from swarmlqg.runtime.settings import Settings, shared_settings
from swarms import pendulums, until


class Story:
    """The chain 0 -> 1 -> 2, all joined and bound."""

    def __init__(self, **settings):
        problem = pendulums([(0, 1), (1, 2)])
        graph, rules = (
            Information(problem),
            shared_settings(problem, Settings(ticks=9999, **settings), 10, outside=False),
        )
        assembler = BlockAssembler(problem, graph, rules, 0, {})
        self.now = 0.0
        self.life = Lifecycle(
            graph,
            rules,
            Supervision(local=False, wait=60, max_restarts=10),
            assembler,
            lambda name: name,
            self.now,
        )
        for name in "012":
            self.say(name, m.Hello(m.VERSION, name), m.Bound(f"tcp://host{name}:1"))

    def say(self, connection, *messages):
        for message in messages:
            self.life.handle(Received(connection.encode(), None, message), self.now)

    def go(self):
        for name in "012":
            self.say(name, m.Ready(0))
        return self

    def wait(self, seconds, heartbeats):
        for _ in range(4 * seconds):
            self.now += 0.25
            for name, (tick, waiting_for) in heartbeats.items():
                self.say(name, m.Alive(self.now, tick, waiting_for))
            self.life.handle(TimePassed(), self.now)
        return self.life.result

    def told(self, connection):
        sends = [action for action in self.life.actions if isinstance(action, Send)]
        return [send.message for send in sends if send.identity == connection.encode()]


def test_a_publisher_that_cannot_be_reached_is_named_with_its_address():
    story = Story()
    story.say("0", m.Ready(0))
    story.say("2", m.Ready(0))
    _, reason = story.wait(16, {"0": (0, None), "1": (0, "2"), "2": (0, None)})
    assert "agent 2 could not subscribe to agent 1 at tcp://host1:1" in reason


def test_a_stall_is_blamed_on_the_link_whose_sender_is_not_waiting_itself():
    _, reason = Story().go().wait(9, {"0": (4096, None), "1": (70, "0"), "2": (64, "1")})
    assert reason == "the link from agent 0 to agent 1 broke at tick 70"


def test_the_timeout_grows_with_the_links():
    chain = swarmlqg.load(scenario("chain_200"))
    links = Information(chain).link_count
    assert shared_settings(chain, Settings(ticks=1), links, False, links).timeout == pytest.approx(23.88)


def test_time_spent_waiting_for_a_processor_is_not_silence():
    story = Story().go()
    for tick in range(20):
        assert story.wait(1, dict.fromkeys("02", (tick, None))) is None
        for seat in story.life.deadlines.overdue(story.now):
            story.life.handle(Starved(seat.name, 1), story.now)
    assert "agent 1 was silent for 5 s" in story.wait(6, dict.fromkeys("02", (20, None)))[1]


@pytest.mark.slow
def test_a_starved_process_is_told_from_a_frozen_or_sleeping_one():
    spin = "import time\nend = time.monotonic() + 60\nprint(flush=True)\nwhile time.monotonic() < end: pass"
    nap = "import time\nprint(flush=True)\ntime.sleep(60)"
    with ExitStack() as stack:
        processes = []
        for code in (spin, spin, spin, nap):
            processes.append(stack.enter_context(Popen([sys.executable, "-c", code], stdout=PIPE)))
            stack.callback(processes[-1].kill)
            processes[-1].stdout.readline()
            os.sched_setaffinity(processes[-1].pid, {min(os.sched_getaffinity(0))})
        hog, starved, frozen, _ = pids = [process.pid for process in processes]
        os.kill(frozen, signal.SIGSTOP)
        until(lambda: [psutil.Process(pid).status() for pid in pids[2:]] == ["stopped", "sleeping"], "rest")
        os.sched_setscheduler(starved, os.SCHED_IDLE, os.sched_param(0))
        meter, began, before = StarvationMeter(), time.monotonic(), psutil.Process(hog).cpu_times().user
        assert meter.waited(pids, began) == {}
        until(lambda: psutil.Process(hog).cpu_times().user > before + 0.3, "the hog to run")
        waited = meter.waited(pids, time.monotonic())
    assert waited.keys() == {hog, starved}
    assert waited[starved] > waited[hog] + 0.2


def test_a_slow_swarm_is_no_stall():
    story = Story().go()
    for tick in range(1, 10):
        assert story.wait(4, {"0": (tick, None), "1": (tick, "0"), "2": (tick, "1")}) is None


@pytest.mark.parametrize("holder_lives", [True, False])
def test_a_second_claimant_gets_the_seat_only_if_its_holder_is_dead(holder_lives):
    story = Story(on_failure="restart").go()
    for tick in range(7):
        story.say("new", m.Hello(m.VERSION, "1"))
        story.wait(1, dict.fromkeys("012" if holder_lives else "02", (tick, None)))
    answer = story.told("new")[0]
    assert (answer.code == 2) if holder_lives else (answer == "1")


def test_messages_out_of_turn_are_counted_and_change_nothing():
    story = Story().go()
    story.say("1", m.Ready(7), m.Bound("tcp://elsewhere:1"), m.Go(0, 0.0), m.Broken(0, "nobody", 1))
    story.say("stranger", m.Leave("no", 0, True))
    assert (story.life.refused, story.life.result, story.life.phase) == (5, None, Phase.RUN)
