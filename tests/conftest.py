import os

from hypothesis import settings

from controller.allocator import reuse_memory

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

reuse_memory()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--hardware", metavar="CONFIG", help="also test the bench that CONFIG names")
