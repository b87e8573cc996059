"""A running lab, as its owner sees it. The worker imports from here, so this file stays empty."""
