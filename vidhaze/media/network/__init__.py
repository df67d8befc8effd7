"""What cameras and publish targets share: logins, TLS, retries, and the causes of failure."""
