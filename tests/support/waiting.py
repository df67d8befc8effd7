from time import monotonic, sleep


def wait_until(condition):
    deadline = monotonic() + 30
    while not (result := condition()):
        assert monotonic() < deadline
        sleep(0.02)
    return result
