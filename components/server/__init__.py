"""The web server around the pages: who gets in, uploads, starting and stopping."""
