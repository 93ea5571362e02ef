//! Small catalogs for unit tests, made without a server.
