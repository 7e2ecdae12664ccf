import numpy as np
import pyarrow as pa

from oatk_cli.data.column_warnings import surely_distinct


def test_hashes_agree_with_a_set_of_the_strings():
    rng, answers = np.random.default_rng(0), []
    for _ in range(300):
        cells = ["".join(rng.choice(list("ab é"), rng.integers(0, 8))) for _ in range(16)]
        cut, n_rows = rng.integers(0, 16, 2)
        whole = pa.array(["skipped", *cells])
        parts = [pa.chunked_array([whole[1 : cut + 1], whole[cut + 1 :]])]
        expected = len({"ab", *(cell.strip() for cell in cells[:n_rows])}) == n_rows + 1
        assert surely_distinct(parts, n_rows, ["ab"]) == expected
        answers.append(expected)
    assert 50 < sum(answers) < 250
