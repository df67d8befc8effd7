"""This package handles authentication, TLS, retries and errors for cameras and publishing."""
