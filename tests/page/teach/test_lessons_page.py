from tests.page.tabs.test_lessons_page import open_lesson, predict  # noqa: F401
