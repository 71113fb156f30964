from pathlib import Path

import pytest

from sarqa.products import ProductError
from sarqa.products.source import as_product_error


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (KeyError("first_line_time"), r"lacks an entry .*\(first_line_time\)\. Export it again"),
        (AttributeError("'NoneType' object has no attribute 'text'"), "a part of it is missing"),
        (ValueError("invalid strip"), r"damaged \(invalid strip\)\. Copy or export it again"),
        (EOFError(), "a part of it is missing"),
    ],
)
def test_a_library_error_is_put_in_plain_words(error, message):
    with (
        pytest.raises(ProductError, match=f"^image: .*{message}") as refusal,
        as_product_error(Path("image")),
    ):
        raise error
    assert "Error" not in str(refusal.value)
    assert "NoneType" not in str(refusal.value)
