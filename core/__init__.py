"""The science of g2screen."""
