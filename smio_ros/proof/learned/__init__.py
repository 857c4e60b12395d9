"""What samples prove about the unknown functions."""
