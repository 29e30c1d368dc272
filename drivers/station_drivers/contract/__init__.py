"""The tests that every built-in driver passes, to run on a driver of your own. Needs pytest."""

import pytest

pytest.register_assert_rewrite(f"{__name__}.axis", f"{__name__}.vna")
