"""The roles that columns get."""

from numpy.testing import assert_array_equal

from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.inputs import Inputs


def test_sex_in_a_fam_response_file_is_no_response(tmp_path):
    (tmp_path / "x.csv").write_text("IID,x\na,1.5\nb,2.5\nc,0.5\n")
    (tmp_path / "y.fam").write_text("c c 0 0 1 0.3\nb b 0 0 2 0.2\na a 0 0 1 0.1\n")
    inputs = Inputs(data=str(tmp_path / "x.csv"), response_file=str(tmp_path / "y.fam"))
    dataset = load_dataset(inputs, 1 << 30)
    assert dataset.response_names == ["y"]
    assert_array_equal(dataset.responses[:, 0], [0.1, 0.2, 0.3])
