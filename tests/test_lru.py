from simserver._lru import LruCache


def test_the_least_recently_used_is_evicted():
    cache = LruCache(2)
    cache.put("a", 1)
    cache.put("b", 2)
    assert cache.get("a") == 1
    assert cache.get_or_make("c", lambda: 3) == 3
    assert [cache.get(key) for key in "abc"] == [1, None, 3]


def test_none_is_a_value_that_is_made_once():
    cache, made = LruCache(2), []
    for _ in range(2):
        assert cache.get_or_make("a", lambda: made.append("a")) is None
    assert made == ["a"]
