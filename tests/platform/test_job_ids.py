import pytest

from intone_platform.errors import UsageError
from intone_platform.job_ids import check_job_id


@pytest.mark.parametrize("in_url", [False, True])
def test_an_id_has_up_to_128_plain_characters(in_url):
    for job_id in ("a", "_train-1.b", "9" * 128):
        assert check_job_id(job_id, in_url) == job_id
    for job_id in ("", "a/b", "it's", "é", "a\n", "9" * 129):
        with pytest.raises(UsageError, match="up to 128"):
            check_job_id(job_id, in_url)


@pytest.mark.parametrize("job_id", ["..", "-a"])
def test_an_id_in_a_url_cannot_start_with_a_dot_or_a_hyphen(job_id):
    assert check_job_id(job_id) == job_id
    with pytest.raises(UsageError, match="up to 128"):
        check_job_id(job_id, in_url=True)
