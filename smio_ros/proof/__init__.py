"""All that a bound rests on. It is right for any answer that a policy gives."""
