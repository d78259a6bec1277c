"""Checks of `lst_polling.branching` against simulation. Run ``python -m validation.branching``."""
