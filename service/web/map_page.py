"""The map of footprints."""

from fastapi import APIRouter

router = APIRouter()
