"""What published counts stand for, judged as areas by periods whatever their source."""
