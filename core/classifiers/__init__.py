"""The methods that tell single emitters from several."""
