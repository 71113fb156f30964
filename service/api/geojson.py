"""Footprints as GeoJSON, for maps."""

from fastapi import APIRouter

router = APIRouter(tags=["products"])
