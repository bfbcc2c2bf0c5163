import pytest

pytest.register_assert_rewrite("tests.engine.torture")
pytest_plugins = ["tests.support.fixtures"]
