"""The former place of `read_toml`."""

from lst_polling.files.toml_reader import read_toml as read_toml
