from core.support.recent import Recent


def test_recent_results_are_bounded_and_a_batch_evicts_none():
    recent = Recent(max_count=2, max_bytes=100)
    for key in "ab":
        recent.put(key, key, 10)
    recent.put("batch", "batch", 10, touch=False)
    assert [recent.get(key) for key in ("a", "b", "batch")] == ["a", "b", None]
    recent.put("huge", "huge", 1000)
    assert [recent.get(key) for key in ("a", "b", "huge")] == [None, None, "huge"]


def test_what_is_replaced_or_dropped_frees_its_room():
    recent = Recent(max_bytes=100)
    recent.put(b"kept", 1, 40)
    for _ in range(3):
        recent.put(("any", 2), 2, 50)
    recent.drop(("any", 2))
    recent.put(3, 3, 60)
    assert [recent.get(key) for key in (b"kept", ("any", 2), 3)] == [1, None, 3]
    recent.clear()
    assert recent.get(3) is None
