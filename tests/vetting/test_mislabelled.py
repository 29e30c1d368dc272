from tests.vetting.mislabelled import outcome

#: The first few, and those that a longer run of the benchmark once found wrong.
SEEDS = (*range(14), 106, 214, 276)


def test_a_table_gives_the_right_answer_or_a_doubt_and_right_labels_give_the_answer(tmp_path):
    outcomes = {seed: outcome(seed, tmp_path) for seed in SEEDS}
    allowed = {("right", True), ("right", False), ("doubt", False)}
    assert {seed: found for seed, found in outcomes.items() if found not in allowed} == {}
    assert set(outcomes.values()) == allowed
